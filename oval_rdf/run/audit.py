"""An audit: a whole log to its judgement, from chunks or from the store that holds it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, NamedTuple

from oval_rdf.ledger.judge import judge
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.match.program import Program
from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat, in_file
from oval_rdf.read.events.assembling import IncompleteEventError
from oval_rdf.read.events.logs import Log, ready_chunks
from oval_rdf.run.chunks import Window
from oval_rdf.run.merger import Merger
from oval_rdf.run.processes import judge_chunks

if TYPE_CHECKING:
    from oval_rdf.match.in_store.stores import LogStore


class Workers(NamedTuple):
    jobs: int | None  # how many processes to use on this machine
    scheduler: object  # a Dask cluster to use instead


Progress = Callable[[int, float], None]  # is told the events so far, and the share of the log that has been read


@contextmanager
def merged_chunks(
    program: Program, log: Log, workers: Workers, window: Window | None = None, progress: Progress | None = None
) -> Iterator[Merger]:
    """A log is read piece by piece, and again as a whole if its events turn out to be scattered."""
    size, tell = program.tuning.chunk_events, progress or (lambda events, share: None)
    jobs, scheduler = workers
    if not program.edits.queries:
        with closing(Merger(program)) as merger:
            try:
                if scheduler is not None:
                    from oval_rdf.run.cluster import judge_on_cluster

                    for result, share in judge_on_cluster(program, log, window, scheduler):
                        merger.add(result)
                        tell(merger.events, share)
                else:
                    for events in judge_chunks(log.chunks(program.vocabulary, size), window, merger, jobs):
                        tell(events, log.share_read())
                merger.overflow.check_subjects()
            except IncompleteEventError:
                pass
            else:
                yield merger
                return
    whole = log.whole(program.vocabulary)
    if scheduler is not None:
        cause = "edited queries see all events at once" if program.edits.queries else "its files share events"
        whole.caveats.append(Caveat("no-effect", f"the log was evaluated here, not on the cluster, since {cause}"))
    with closing(Merger(program)) as merger:
        chunks = ready_chunks(whole, len(whole.records) + 1 if program.edits.queries else size)
        for events in judge_chunks(chunks, window, merger, jobs):
            tell(events, events / max(len(whole.records), 1))
        yield merger


def judge_in_store(
    program: Program, store: "LogStore", *, may_fetch: bool
) -> tuple[Judgement, list[Caveat]] | Batch | None:
    """With warnings on its values. Where the store cannot do the work, it gives the events if it `may_fetch`."""
    from oval_rdf.match.in_store.asking import Asker
    from oval_rdf.match.in_store.fetching import Fetcher
    from oval_rdf.match.in_store.near_misses import stored_near_misses
    from oval_rdf.match.in_store.normal_form import Inspector
    from oval_rdf.match.in_store.selections import Selections
    from oval_rdf.rewrite.whole.matching import EVERY_EVENT

    asker = Asker(program, store)
    fetcher = Fetcher(program, asker)
    if (must_fetch := fetcher.is_needed()) and not may_fetch:
        return None
    inspector, size = Inspector(program, asker), asker.count_events()
    inspector.check_events()
    if not size:
        inspector.check_empty()
        return Judgement(program.listed), []
    if must_fetch:
        records = list(fetcher.records(asker.first_events(EVERY_EVENT, size)))
        asker.refuse_change(size)
        return Batch(records, caveats=in_file(store.name, fetcher.caveats), file=store.name)
    supplied = set(inspector.supplied())
    judgement = judge(program.rules, Selections(program, asker), {}, program.listed)
    asker.refuse_change(size)
    judgement.supplied = supplied
    judgement.violations = sorted(judgement.violations)[: program.listed]
    described = {each.id: each for each in fetcher.records({(x.time, x.event): None for x in judgement.violations})}
    for violation in judgement.violations:
        violation.record = described[violation.event]
    return judgement, in_file(store.name, inspector.caveats) + stored_near_misses(program, asker)
