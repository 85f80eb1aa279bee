"""From what a caller gave to a compiled policy."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path

from oval_rdf.api.inputs import graphs, origins
from oval_rdf.api.options import Checked
from oval_rdf.match.program import Edits, Program
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import Tuning
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import REPORT
from oval_rdf.read.events.logs import Log
from oval_rdf.read.policy.dialects import repair_policies
from oval_rdf.read.policy.knowledge import duty_reports, known_statements, read_knowledge
from oval_rdf.read.policy.policies import read_policies
from oval_rdf.read.policy.view import policy_nodes
from oval_rdf.read.policy.vocabulary import policy_vocabulary
from oval_rdf.read.syntax.graph import Statement
from oval_rdf.report.warnings import container_warnings
from oval_rdf.rewrite.conditions import Setting, refuse_what_cannot_be_written
from oval_rdf.rewrite.terms import prefixes_on_offer
from oval_rdf.run.audit import Progress, merged_chunks
from oval_rdf.run.chunks import Window
from oval_rdf.run.merger import Merger
from oval_rdf.state.fingerprint import fingerprint

TUNING = Tuning()


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Reading a policy makes many objects that stay, and Python would search them for cycles again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(1)  # one search, in place of one for each generation that they would pass through
            gc.enable()


class Compiled:
    @_without_collecting()
    def __init__(self, policy: object, options: Checked, others: object = ()) -> None:
        """`others` are further inputs, which matter if they lie in a pod."""
        pods = origins(policy, options.knowledge, options.pods, others)
        self.options = options
        self.documents = graphs(policy, "policy", options.reading)
        if not self.documents:
            raise InputError(f"{policy or 'the policy'}: holds no policy file")
        self.background = graphs(options.knowledge, "knowledge", options.reading)
        for graph in (*self.documents, *filter(policy_nodes, self.background)):
            repair_policies(graph, options.reading)
        policies = read_policies(self.documents, self.background)
        everything, semantics = [*self.documents, *self.background], options.semantics
        statements = known_statements(everything, semantics, whole=bool(options.queries))
        knowledge = read_knowledge(statements, semantics, pods)
        prefixes = {prefix: iri for graph in reversed(everything) for prefix, iri in graph.prefixes.items()}
        setting = Setting(knowledge, semantics, prefixes_on_offer(prefixes))
        reports = duty_reports(knowledge) if semantics.duties == "unless-violated" else {}
        violated = {duty for duty, (_, state) in reports.items() if state == REPORT + "Violated"}
        rules = Rules(policies, knowledge, semantics, violated)
        refuse_what_cannot_be_written(rules)
        edits, notes = _edits(options.queries, rules, setting, statements)
        notes += container_warnings(rules)
        self.warnings = tuple(dict.fromkeys(chain(*(graph.warnings for graph in everything), notes)))
        vocabulary = policy_vocabulary(policies, knowledge, prefixes, options.reading, keep_all=bool(edits.queries))
        self.program = Program(rules, setting, vocabulary, edits, options.listed, TUNING)

    @cached_property
    def fingerprint(self) -> str:
        semantics = self.options.semantics
        stated = self.program.knowledge
        if semantics.reasoning == "owl-rl":
            stated = read_knowledge(chain(*self.documents, *self.background), semantics)
        return fingerprint(self.program, stated, read_knowledge(chain(*self.background), semantics))

    def merged(self, log: Log, window: Window | None, progress: Progress | None) -> AbstractContextManager[Merger]:
        return merged_chunks(self.program, log, self.options.workers, window, progress)

    def folder_files(self) -> dict[str, str]:
        from oval_rdf.rewrite.folder import folder_files

        return folder_files(self.program.rules, self.program.setting, self.options.at)


def _edits(folder: Path | None, rules: Rules, setting: Setting, knowledge: list[Statement]) -> tuple[Edits, list[str]]:
    if folder is None:
        return Edits(), []
    from oval_rdf.rewrite.folder import edited_queries

    queries, warnings = edited_queries(folder, rules.policies, setting)
    triples = "".join(f"{subject} <{predicate}> {value} .\n" for subject, predicate, value in knowledge if queries)
    return Edits({rules.number[key]: edit for key, edit in queries.items()}, triples.encode()), warnings
