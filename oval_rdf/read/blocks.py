"""A log is read as blocks: pieces that any process can turn into events by itself."""

from dataclasses import dataclass, field
from typing import Protocol

from oval_rdf.model.event import Record
from oval_rdf.model.vocabulary import Vocabulary


@dataclass
class Batch:
    """What a block holds."""

    records: list[Record]
    # RDF subjects. If another block has one of them too, the log is read again as a whole.
    subjects: list[str] = field(default_factory=list)
    # Equal warnings from several blocks are shown once, so they should not name a line.
    warnings: list[str] = field(default_factory=list)


class Block(Protocol):
    """Cheap to make and to pickle; the work is done in `read`."""

    def read(self, vocabulary: Vocabulary) -> Batch: ...


@dataclass(frozen=True)
class Ready:
    """A block whose events are already read."""

    batch: Batch

    def read(self, vocabulary: Vocabulary) -> Batch:
        return self.batch


class ScatteredError(Exception):
    """A block holds only part of an event, so the log must be read as a whole."""
