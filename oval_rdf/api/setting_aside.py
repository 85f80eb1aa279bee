"""Sets aside what a stream cannot take, and later hands it in again or dismisses it."""

from collections.abc import Collection, Sequence

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import TRANSFER, Event, counting_order
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.wording import event_words
from oval_rdf.read.events.excerpting import excerpts_by_document
from oval_rdf.read.events.excerpts import ExcerptReader
from oval_rdf.read.syntax.callbacks import without_secrets
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.run.feeding import feed_batch
from oval_rdf.run.handing_in import hand_in
from oval_rdf.run.sieve import Reject, Sieve, content_mark
from oval_rdf.run.stream import Stream
from oval_rdf.state.rejects import Entry, RejectFile, excerpt_in


def feed_sifted(
    stream: Stream, given: Sequence[Source | Graph | Event], options: ReadOptions, file: RejectFile
) -> list[Caveat]:
    """For a batch that cannot be taken whole."""
    sieve = Sieve(stream, options, sets_aside=True)
    excerpts = [each for some in excerpts_by_document(given, sieve.reader) for each in some]
    # By now some of what was taken of it would be late.
    if (name := digest(" ".join(each.label + content_mark(each) for each in excerpts), 16)) == stream.last_batch:
        return []
    batch, rejects = sieve.sifted(excerpts)
    before = stream.frozen()
    try:
        stream.last_batch = ""
        caveats = feed_batch(stream, batch)
        set_aside(stream, rejects, file)
    except BaseException:
        stream.go_back_to(before)
        raise
    stream.last_batch = name
    return caveats


def set_aside(stream: Stream, rejects: Sequence[Reject], file: RejectFile) -> None:
    if rejects:
        file.add(rejects)
        stream.course = stream.course._replace(set_aside=stream.course.set_aside.union(each.id for each in rejects))


def waiting(stream: Stream, file: RejectFile) -> list[Entry]:
    """The state says what is set aside, and the file has the rest."""
    entries, ids = file.entries(also=stream.course.set_aside), stream.course.set_aside
    lacking = (
        {"id": each, "kind": "missing", "cause": f"{file.path} lacks it"} for each in sorted(ids - entries.keys())
    )
    return [*(entry for name, entry in entries.items() if name in ids), *lacking]


def dated_ahead(stream: Stream) -> list[Entry]:
    """They are judged, but can be dismissed like what is set aside."""
    records = sorted(stream.ahead(), key=counting_order)
    return [{"id": each.id, "kind": "ahead", "cause": f"{event_words(each)} is dated ahead"} for each in records]


def entry_of(stream: Stream, name: str, file: RejectFile) -> Entry:
    if name not in stream.course.set_aside:
        raise InputError(f"{name}: nothing is set aside under this id")
    return next(each for each in waiting(stream, file) if each["id"] == name)


def retry(stream: Stream, entry: Entry, text: str | None, options: ReadOptions, file: RejectFile) -> None:
    """Takes an entry with its text as it now stands, or with another. Raises what stands in the way."""
    if entry["kind"] == "missing":
        raise InputError(f"{entry['id']}: {entry['cause']}")
    batch = ExcerptReader(stream.vocabulary, options).read([excerpt_in(entry, text)])
    if not batch.records:
        raise InputError(f"{entry['place']}: holds no event; dismiss it instead")
    # A connector's agreements make many versions, which hardly bear on each other.
    hand_in(stream, batch, under_any_version=all(each.id.startswith(TRANSFER) for each in batch.records))
    file.settle([entry["id"]], "taken", **({} if text is None else {"corrected": without_secrets(text)}))
    stream.course = stream.course._replace(set_aside=stream.course.set_aside - {entry["id"]})


def dismiss(stream: Stream, names: Collection[str], reason: str, file: RejectFile) -> None:
    """Each is an entry's id, the rule of a stranded debt, the IRI of an event that is dated ahead, or "all"."""
    course = stream.course
    if not reason.strip():
        raise InputError("give a reason for dismissing, which stays on the record")
    stranded, ahead = {each.rule for each in course.stranded}, {each.id: each for each in stream.ahead()}
    chosen = {*names, *(course.set_aside if "all" in names else ())} - {"all"}
    if unknown := chosen - course.set_aside - stranded - ahead.keys():
        raise InputError(f"{min(unknown)}: nothing is set aside under this id")
    file.settle(sorted(chosen), "dismissed", reason=reason)
    stream.withdraw([each for each in chosen if each in ahead])
    left = tuple(each for each in course.stranded if each.rule not in chosen)
    stream.course = course._replace(
        set_aside=course.set_aside - chosen, dismissed=course.dismissed + len(chosen), stranded=left
    )
    if left != course.stranded:
        stream.reopen(stream.eras, stream.start)
