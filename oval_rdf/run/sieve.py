"""Parts the excerpts that a stream can take from those that are unreadable or late."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from oval_rdf.match.completing import completed, completed_record
from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import TRANSFER, Record
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.read.events.excerpts import Excerpt, ExcerptReader, rdf_lines
from oval_rdf.read.events.logs import Log
from oval_rdf.read.events.names import only_read
from oval_rdf.run.stream import Stream

_BLANK_LABEL = re.compile(r"(?:\A| )_:\S+")


def content_mark(excerpt: Excerpt) -> str:
    """It is the same each time that a document is read, though a server may order and label its triples otherwise."""
    if excerpt.syntax != "rdf":
        return digest(ascii(excerpt.text.rstrip("\r\n")), 6)
    lines = (_BLANK_LABEL.sub(" _", line) for line in rdf_lines(excerpt.text))
    blank = (_BLANK_LABEL.sub(" _", line) for line in rdf_lines(excerpt.context) if line.startswith("_:"))
    return digest(ascii(sorted([*lines, *blank])), 6)


class Reject(NamedTuple):
    excerpt: Excerpt
    error: InputError | LateEventError

    @property
    def id(self) -> str:
        return digest(ascii((self.excerpt.label, self.excerpt.line, content_mark(self.excerpt))), 6)


class Sifted(NamedTuple):
    batch: Batch
    rejects: list[Reject]


class Sieve:
    def __init__(self, stream: Stream, options: ReadOptions, *, sets_aside: bool) -> None:
        self.reader = ExcerptReader(stream.vocabulary, options)
        self.sets_aside = sets_aside  # else whoever asks stops at the first reject
        self._stream = stream

    def knows(self, event: str) -> bool:
        return self._stream.known(event) is not None

    def sifted(self, excerpts: Sequence[Excerpt], revised: Collection[str] | None = ()) -> Sifted:
        """`revised` are the events of the window that may come again with other content. None allows that for any."""
        batches, rejects, named = list[Batch](), list[Reject](), dict[str, Record]()
        waiting = [list(excerpts)]
        while waiting:
            some = waiting.pop()
            try:
                batch = self.reader.read(some)
                fresh = self._stream.without_repeats(batch.records)
                subjects = [each for each in batch.subjects if not each.startswith(TRANSFER)]
                batches.append(self._checked(replace(batch, records=fresh, subjects=subjects), named, revised))
            except (InputError, LateEventError) as error:
                parts = some if len(some) > 1 else self.reader.parts(some[0])
                if len(parts) > 1:
                    waiting += [parts[len(parts) // 2 :], parts[: len(parts) // 2]]
                else:
                    rejects.append(Reject((parts or some)[0], error))
        whole = batches[0] if len(batches) == 1 else Log(batches, self.reader.options).whole(self.reader.vocabulary)
        return Sifted(whole, rejects)

    def _checked(self, batch: Batch, named: dict[str, Record], revised: Collection[str] | None) -> Batch:
        """Raises what the stream would. `named` are the events that have passed so far."""
        stream, own = self._stream, {each.id: each for each in batch.records if not each.anonymous}
        if torn := list(filter(self.knows, set(batch.subjects).difference(own, revised or ()))):
            raise LateEventError(f"more has come of the event {min(torn)} after it was judged; keep its lines together")
        for record in batch.records:
            stream.refuse_if_late(record)
            if record.id in own and self._contradicts(record, named, revised):
                place = record.place or batch.file
                raise InputError(f"{place}: the event {record.id} was delivered before, with different content")
        completed(stream.present().program.rules, batch.records)
        named |= own
        return batch

    def _contradicts(self, record: Record, named: dict[str, Record], revised: Collection[str] | None) -> bool:
        if record.id in named:
            return named[record.id].content != record.content and not record.id.startswith(TRANSFER)
        if revised is None or record.id in revised or not (known := self._stream.known(record.id)):
            return False
        program = self._stream.era_at(record.time).program
        read = completed_record(program.rules, only_read(record, program.vocabulary))
        return not self._stream.is_same(known, read)
