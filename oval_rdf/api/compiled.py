"""From what a caller gave to a compiled policy, and from that and a log to a pile of summaries."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path

from oval_rdf.api.inputs import graphs, origins
from oval_rdf.api.options import Checked
from oval_rdf.control.chunks import Window
from oval_rdf.control.fingerprint import fingerprint
from oval_rdf.control.pile import Pile
from oval_rdf.control.processes import Progress, run_blocks
from oval_rdf.control.program import Edits, Program
from oval_rdf.control.warnings import container_warnings
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import Tuning
from oval_rdf.model.policy import PolicySet
from oval_rdf.model.terms import REPORT
from oval_rdf.read.blocks import Ready, ScatteredError
from oval_rdf.read.dialects import repair_policies
from oval_rdf.read.graph import Statement
from oval_rdf.read.knowledge import duty_reports, known_statements, read_knowledge
from oval_rdf.read.logs import Log, ready_blocks
from oval_rdf.read.policy import read_policies
from oval_rdf.read.view import policy_nodes
from oval_rdf.read.vocabulary import policy_vocabulary
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.terms import Namespaces

TUNING = Tuning()


class Compiled:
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
        statements = known_statements(everything, semantics)
        knowledge = read_knowledge(statements, semantics, pods)
        prefixes = {prefix: iri for graph in reversed(everything) for prefix, iri in graph.prefixes.items()}
        setting = Setting(knowledge, semantics, Namespaces(prefixes))
        edits, notes = _edits(options.queries, policies, setting, statements)
        reports = duty_reports(knowledge) if semantics.duties == "unless-violated" else {}
        notes += container_warnings(policies, knowledge)
        self.warnings = tuple(dict.fromkeys(chain(*(graph.warnings for graph in everything), notes)))
        self.program = Program(
            policies,
            setting,
            policy_vocabulary(policies, knowledge, prefixes, keep_all=bool(edits.queries) or not TUNING.prune_features),
            edits=edits,
            blocked_duties={duty for duty, (_, state) in reports.items() if state == REPORT + "Violated"},
            listed=options.listed,
            tuning=TUNING,
        )

    @cached_property
    def fingerprint(self) -> str:
        semantics = self.options.semantics
        stated = self.program.setting.knowledge
        if semantics.reasoning == "owl-rl":
            stated = read_knowledge(chain(*self.documents, *self.background), semantics)
        return fingerprint(self.program, stated, read_knowledge(chain(*self.background), semantics))

    @contextmanager
    def piled(self, log: Log, window: Window | None = None, progress: Progress | None = None) -> Iterator[Pile]:
        program, jobs = self.program, self.options.jobs
        size = program.tuning.chunk_events
        whole = None

        def tick(share: float | None = None) -> None:
            if progress:
                progress(
                    pile.events, share or (pile.events / max(len(whole.records), 1) if whole else log.share_read())
                )

        if not program.edits.queries:
            with Pile(program) as pile:
                try:
                    if self.options.scheduler is None:
                        run_blocks(program, log.blocks(program.vocabulary, size), window, pile, jobs, tick)
                    else:
                        from oval_rdf.control.cluster import run_on_cluster

                        run_on_cluster(program, log, window, pile, self.options.scheduler, tick)
                    pile.check_subjects()
                except ScatteredError:
                    pass
                else:
                    yield pile
                    return
        whole = log.whole(program.vocabulary)
        if self.options.scheduler is not None:
            cause = "edited queries see all events at once" if program.edits.queries else "its files share events"
            whole.warnings.append(f"the log was evaluated here, not on the cluster, since {cause}")
        with Pile(program) as pile:
            # An edited query may look at several events, so it sees them all at once.
            blocks = iter([Ready(whole)]) if program.edits.queries else ready_blocks(whole, size)
            run_blocks(program, blocks, window, pile, jobs, tick)
            yield pile


def _edits(
    folder: Path | None, policies: PolicySet, setting: Setting, knowledge: list[Statement]
) -> tuple[Edits, list[str]]:
    if folder is None:
        return Edits(), []
    from oval_rdf.control.folder import edited_queries

    queries, warnings = edited_queries(folder, policies, setting)
    triples = "".join(f"{subject} <{predicate}> {value} .\n" for subject, predicate, value in knowledge if queries)
    return Edits(queries, triples.encode()), warnings
