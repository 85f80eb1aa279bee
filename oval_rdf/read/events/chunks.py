"""A log is read in chunks: pieces that any process can turn into a batch of events by itself."""

from dataclasses import dataclass
from typing import Protocol

from oval_rdf.model.batch import Batch
from oval_rdf.model.vocabulary import Vocabulary


class Chunk(Protocol):
    """Cheap to make and to pickle; the work is done in `read`."""

    def read(self, vocabulary: Vocabulary) -> Batch: ...


@dataclass(frozen=True)
class Ready:
    """A chunk whose events are already read."""

    batch: Batch

    def read(self, vocabulary: Vocabulary) -> Batch:
        return self.batch


class ScatteredError(Exception):
    """A chunk holds only part of an event, so the log must be read as a whole."""
