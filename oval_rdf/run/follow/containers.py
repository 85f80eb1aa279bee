"""Follows a container and its sub-containers by polling with conditional requests. Each resource is read once."""

import time
from dataclasses import dataclass, replace

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.pod.client import Pod
from oval_rdf.read.events.logs import Log
from oval_rdf.run.follow.steps import Cursor, Step


@dataclass
class ContainerFollower:
    url: str
    vocabulary: Vocabulary
    options: ReadOptions
    interval: float
    once: bool
    is_exhausted = False

    def __post_init__(self) -> None:
        if not self.url.endswith("/"):
            raise InputError(f"{self.url}: only a container can be followed, and its address ends in a slash")
        self.key, self._pod = f"container {self.url}", Pod(self.url)

    def close(self) -> None:
        self._pod.close()

    def wait(self) -> None:
        time.sleep(self.interval)

    def step(self, cursor: Cursor) -> Step | None:
        """All that is new is one batch, since a listing has no order."""
        listed = {digest(url): url for url in self._pod.resources_under(self.url)}
        known = set(cursor.get("read", "").split())
        self.is_exhausted = self.once
        if listed.keys() == known:
            return None
        fresh = [mark for mark in listed if mark not in known]
        sources = self._pod.read_all([listed[mark] for mark in fresh], self.options.encoding)
        # Some clients create a resource first and fill it afterwards.
        read = listed.keys() - {mark for mark, source in zip(fresh, sources, strict=True) if not source.data.strip()}
        if read == known:
            return None
        batch = Log([source for source in sources if source.data.strip()], self.options).whole(self.vocabulary)
        # Another resource may well speak of an event that is taken, as a note on it does.
        return Step({"read": " ".join(sorted(read))}, replace(batch, subjects=[]))
