"""The keys of the events that are being judged."""

from collections.abc import Callable, Sequence
from functools import cache
from operator import attrgetter

from oval_rdf.model.columns import key_of
from oval_rdf.model.matches import MatchedEvent
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.usage import Key


class Keys:
    """By position. Those that are made of terms alone are read for all events at once."""

    def __init__(self, events: Sequence[MatchedEvent]) -> None:
        self.events = events
        self._terms = cache(lambda scope: [each or "" for each in map(attrgetter(f"record.{scope}"), events)])
        self._known: dict[tuple[str, ...], list[Key]] = {(): [()] * len(events)}

    def reader(self, aspects: tuple[str, ...], rule: int, *, is_edited: bool) -> Callable[[int], Key]:
        """`rule` is the one whose query selects them."""
        events = self.events
        if aspects and (is_edited or not set(aspects) <= set(SCOPES)):
            return lambda at: key_of(aspects, events[at].record, (events[at].given or {}).get(rule))
        if aspects not in self._known:
            terms = map(self._terms, aspects)
            self._known[aspects] = list(zip(*terms, strict=True))
        return self._known[aspects].__getitem__
