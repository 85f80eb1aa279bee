"""Follows a container and its sub-containers by polling with conditional requests."""

import time
from collections import Counter
from hashlib import blake2b
from itertools import islice
from typing import NamedTuple

from oval_rdf.model.errors import LateEventError
from oval_rdf.model.terms import digest
from oval_rdf.pod.client import Fetched, Pod
from oval_rdf.read.events.excerpting import excerpts_by_document
from oval_rdf.read.events.excerpts import Excerpt
from oval_rdf.run.follow.steps import Cursor, Step
from oval_rdf.run.sieve import Sieve, content_mark

_CHANGED_LATELY = 10  # resources, which are looked at in each poll
_IN_TURN = 40  # of the others


class _Seen(NamedTuple):
    """What the cursor has of one resource."""

    validator: str | None = None
    content: str = ""  # its hash
    marks: str | None = ""  # of the records that are taken. The first release kept none


class ContainerFollower:
    def __init__(self, url: str, interval: float, *, once: bool) -> None:
        self.key, self.is_exhausted = f"container {url.removesuffix('/')}/", False
        self._url, self._pod = url, Pod(url)
        self._interval = interval
        self._once = once
        self._unchecked: list[str] = []  # in this round

    def close(self) -> None:
        self._pod.close()

    def wait(self) -> None:
        time.sleep(self._interval)

    def step(self, cursor: Cursor, sieve: Sieve) -> Step | None:
        """All that is new is one batch, since a listing has no order."""
        # By the hash of its URL. The one that changed last comes last.
        known = {name: _Seen(marks=None) for name in cursor.get("read", "").split()}
        known |= {name: _Seen(*rest) for name, *rest in cursor.get("resources", ())}
        listing = self._pod.listing(self._url)
        listed = {digest(url): url for url in listing.resources}
        asked = {listed[name]: known.get(name, _Seen()).validator for name in self._due(listed, known)}
        fetched = {digest(url): each for url, each in self._pod.fetch_all(asked, sieve.reader.options.encoding).items()}
        fetched |= {digest(each.name): Fetched([each], None, is_gone=False) for each in listing.descriptions}
        seen, changed = {name: each for name, each in known.items() if name in listed or name in fetched}, {}
        for name, resource in fetched.items():
            # One resource may be the next page of another.
            resource = resource._replace(
                sources=resource.sources[:1] + [x for x in resource.sources[1:] if digest(x.name) not in listed]
            )
            if name in seen and seen[name].content == _hash(resource):
                seen[name] = seen[name]._replace(validator=resource.validator)
            elif not resource.is_gone:
                changed[name] = resource
        self.is_exhausted = self._once
        return self._step(seen, changed, sieve) if changed or seen != known else None

    def _due(self, listed: dict[str, str], known: dict[str, _Seen]) -> list[str]:
        """A listing does not show that a resource has changed, and to ask for each in every poll is too much."""
        present = [name for name in known if name in listed]
        self._unchecked = self._unchecked or present
        amount = len(self._unchecked) if self._once else _IN_TURN
        in_turn, self._unchecked = self._unchecked[:amount], self._unchecked[amount:]
        unread = (name for name in listed if not known.get(name, _Seen()).content)
        due = [*unread, *islice(reversed(present), _CHANGED_LATELY), *in_turn]
        return [name for name in dict.fromkeys(due) if name in listed]

    def _step(self, seen: dict[str, _Seen], changed: dict[str, Fetched], sieve: Sieve) -> Step:
        # Some clients create a resource first and fill it afterwards.
        filled = [(name, source) for name, each in changed.items() for source in each.sources if source.data.strip()]
        parts: dict[str, list[Excerpt]] = {name: [] for name in changed}
        for (name, _), some in zip(filled, excerpts_by_document([x for _, x in filled], sieve.reader), strict=True):
            parts[name] += some
        before = {name: seen.pop(name, _Seen()).marks for name in changed}
        fresh = [part for name in changed for part in _not_among(parts[name], before[name] or "")]
        presumed = {part for name in changed if before[name] is None for part in parts[name]}
        batch, rejects = sieve.sifted(fresh, revised=None)
        rejects = [x for x in rejects if not (x.excerpt in presumed and isinstance(x.error, LateEventError))]
        untaken = set() if sieve.sets_aside else {each.excerpt for each in rejects}
        if untaken and len(rejects) == len(fresh):
            raise rejects[0].error
        for name, resource in changed.items():
            marks = " ".join(content_mark(part) for part in parts[name] if part not in untaken)
            is_whole = untaken.isdisjoint(parts[name])
            seen[name] = _Seen(resource.validator, _hash(resource), marks) if is_whole else _Seen(marks=marks)
        # What can be taken is, and the next step stops at the rest.
        self.is_exhausted = self._once and not untaken
        revised = [each.id for each in batch.records if sieve.knows(each.id) and (presumed or not each.anonymous)]
        cursor = {"resources": [[name, *each] for name, each in seen.items()]}
        return Step(cursor, batch, [] if untaken else rejects, revised)


def _hash(resource: Fetched) -> str:
    return blake2b(b"\0".join(each.data for each in resource.sources), digest_size=6).hexdigest()


def _not_among(parts: list[Excerpt], marks: str) -> list[Excerpt]:
    fresh, taken = [], Counter(marks.split())
    for part in parts:
        taken[mark := content_mark(part)] -= 1
        if taken[mark] < 0:
            fresh.append(part)
    return fresh
