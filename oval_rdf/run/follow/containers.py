"""Follows a container and its sub-containers by polling with conditional requests. Each resource is read once."""

import time

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.pod.client import Pod
from oval_rdf.read.events.logs import Log
from oval_rdf.run.follow.steps import Cursor, Step


class ContainerFollower:
    def __init__(self, url: str, vocabulary: Vocabulary, options: ReadOptions, interval: float, *, once: bool) -> None:
        if not url.endswith("/"):
            raise InputError(f"{url}: only a container can be followed, and its address ends in a slash")
        self.key = f"container {url}"
        self.is_exhausted = False
        self._url = url
        self._vocabulary = vocabulary
        self._options = options
        self._interval = interval
        self._once = once
        self._pod = Pod(url)

    def close(self) -> None:
        self._pod.__exit__()

    def wait(self) -> None:
        time.sleep(self._interval)

    def step(self, cursor: Cursor) -> Step | None:
        """All that is new is one batch, since a listing has no order."""
        listed = {digest(url): url for url in self._pod.resources_under(self._url)}
        known = set(cursor.get("read", "").split())
        self.is_exhausted = self._once
        if listed.keys() == known:
            return None
        fresh = [mark for mark in listed if mark not in known]
        sources = self._pod.read_all([listed[mark] for mark in fresh], self._options.encoding)
        # Some clients create a resource first and fill it afterwards.
        read = listed.keys() - {mark for mark, source in zip(fresh, sources, strict=True) if not source.data.strip()}
        if read == known:
            return None
        batch = Log(sources, self._options).whole(self._vocabulary)
        return Step({"read": " ".join(sorted(read))}, batch.records, batch.warnings)
