"""From what a caller gave to a compiled policy."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain

from oval_rdf.api.documents import Documents, fresh_graphs
from oval_rdf.api.inputs import Url, opened, origins
from oval_rdf.api.options import Checked
from oval_rdf.match.program import Edits, Program
from oval_rdf.model.canonical import policy_fingerprint
from oval_rdf.model.caveats import Caveat, gathered, refuse_hiding
from oval_rdf.model.errors import InputError
from oval_rdf.model.former import Former, keys_now
from oval_rdf.model.options import Tuning
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import REPORT
from oval_rdf.read.events.logs import Log
from oval_rdf.read.policy.knowledge import duty_reports, known_statements, read_knowledge
from oval_rdf.read.policy.reading import read_as_first_released
from oval_rdf.read.policy.vocabulary import policy_vocabulary
from oval_rdf.read.syntax.graph import Statement
from oval_rdf.report.idle_rules import idle_rule_caveats
from oval_rdf.report.verdicts import ExplainedVerdict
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
    def __init__(
        self,
        policy: object,
        options: Checked,
        others: object = (),
        *,
        earlier: "Compiled | None" = None,
        will_be_amended: bool = False,
        as_first_released: bool = False,
    ) -> None:
        """`others` are further inputs, which matter if they lie in a pod. `earlier` is the version that it amends."""
        self.options = options
        self._pods = origins(policy, options.knowledge, options.pods, others)
        self._policy_parts = opened(policy, "policy", options.reading)
        if not self._policy_parts:
            raise InputError(f"{policy or 'the policy'}: holds no policy file")
        self._knowledge_parts = opened(options.knowledge, "knowledge", options.reading)
        self._as_first_released = as_first_released
        self._documents: Documents | None = None
        if as_first_released:
            self._background = fresh_graphs(self._knowledge_parts, options.reading)
            documents = fresh_graphs(self._policy_parts, options.reading)
            reading = read_as_first_released(documents, self._background, options.reading)
        else:
            parts, before = (self._policy_parts, self._knowledge_parts), earlier._documents if earlier else None
            self._documents = Documents(*parts, options.reading, before, will_be_amended=will_be_amended)
            self._background, reading = self._documents.background, self._documents.reading
        self._known = reading.graphs
        semantics = options.semantics
        aliases = {} if as_first_released else {**options.reading.profile.true_aliases, **reading.synonyms}
        statements = known_statements(reading.graphs, semantics, aliases, whole=bool(options.queries))
        knowledge = read_knowledge(statements, semantics, self._pods)
        prefixes = {prefix: iri for graph in reversed(reading.graphs) for prefix, iri in graph.prefixes.items()}
        setting = Setting(knowledge, semantics, prefixes_on_offer(prefixes))
        reports = duty_reports(knowledge) if semantics.duties == "unless-violated" else {}
        violated = {duty for duty, (_, state) in reports.items() if state == REPORT + "Violated"}
        self._rules = rules = Rules(reading.policies, knowledge, semantics, violated)
        refuse_what_cannot_be_written(rules)
        edits, on_edits = self._edits(setting, statements)
        rules.edited, keep_all = set(edits.queries), bool(edits.queries)
        vocabulary = policy_vocabulary(rules.policies, knowledge, prefixes, aliases, options.reading, keep_all=keep_all)
        on_rules = idle_rule_caveats(rules, vocabulary, reading.graphs)
        self.caveats = tuple(gathered([*dict.fromkeys(reading.caveats), *on_edits, *on_rules]))
        self.program = Program(rules, setting, vocabulary, edits, options.listed, TUNING)

    def _edits(self, setting: Setting, knowledge: list[Statement]) -> tuple[Edits, list[Caveat]]:
        if self.options.queries is None:
            return Edits(), []
        from oval_rdf.rewrite.folder import edited_queries

        queries, caveats = edited_queries(
            self.options.queries, self._rules.policies, setting, self.former, is_rereading=self._as_first_released
        )
        triples = "".join(f"{subject} <{predicate}> {value} .\n" for subject, predicate, value in knowledge if queries)
        by_number = {number: edit for key, edit in queries.items() for number in self._rules.copies[key]}
        return Edits(by_number, triples.encode()), caveats

    @cached_property
    def fingerprint(self) -> str:
        semantics = self.options.semantics
        stated = self.program.knowledge
        if semantics.reasoning == "owl-rl":
            stated = read_knowledge(chain(*self._known), semantics)
        background = read_knowledge(chain(*self._background), semantics)
        return fingerprint(self.program, stated, background, with_classes=not self._as_first_released)

    def former(self) -> Former | None:
        """What the first release made of the same inputs, if it took them."""
        if self._as_first_released or self.options.reading.own_duties or self.options.reading.timezone != "UTC":
            return None
        options = replace(self.options, knowledge=self._knowledge_parts)  # type: ignore[arg-type]
        try:
            then = Compiled(self._policy_parts, options, [Url(each) for each in self._pods], as_first_released=True)
        except InputError:
            return None
        policies = then.program.policies
        return Former(policy_fingerprint(policies), then.fingerprint, keys_now(policies, self._rules.policies))

    def refuse_if_strict(self, caveats: Iterable[Caveat]) -> None:
        if self.options.strict:
            refuse_hiding(caveats)

    def passed_on(self, verdict: ExplainedVerdict) -> ExplainedVerdict:
        """The verdict, unless it is a pass that `strict` does not allow."""
        if self.options.strict and verdict.status == "compliant":
            refuse_hiding(verdict.caveats)
        return verdict

    def merged(self, log: Log, window: Window | None, progress: Progress | None) -> AbstractContextManager[Merger]:
        return merged_chunks(self.program, log, self.options.workers, window, progress)

    def folder_files(self) -> dict[str, str]:
        from oval_rdf.rewrite.folder import folder_files

        return folder_files(self.program.rules, self.program.setting, self.options.at)
