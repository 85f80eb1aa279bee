"""Checks that a store compares and orders its events' times as instants, whatever zone they are written in."""

from oval_rdf.match.in_store.asking import Asker
from oval_rdf.model.matches import Tally
from oval_rdf.model.terms import MINTED
from oval_rdf.model.times import DAY, FIRST_INSTANT, LAST_MICROSECOND, SECOND
from oval_rdf.rewrite.templates import fill

# Less than a second, since as text "00.5Z" comes before "00Z".
_STEP = SECOND // 2
_MADE_UP = MINTED + "sample"


def check_times(asker: Asker) -> None:
    """On a stored event of each zone: a store may treat what it holds otherwise than a query's constants."""
    for name in asker.found(fill("store/zones")):
        event = f"VALUES ?event {{ <{name.value}> }} ?event oval:time ?time ."
        ((instant, _),) = asker.first_events(event, 1)
        has_neighbours = FIRST_INSTANT + DAY < instant < LAST_MICROSECOND - DAY
        if has_neighbours and not (_is_compared(asker, event, instant) and _is_ordered(asker, event, instant)):
            time = next(iter(asker.some("?time", event)), {}).get("time", "a time")
            raise asker.incomplete(f"it does not compare {time}, the time of <{name.value}>, as SPARQL asks")


def _is_compared(asker: Asker, event: str, instant: int) -> bool:
    earlier, same, later = (asker.writer.terms.instant(instant + step) for step in (-_STEP, 0, _STEP))
    pattern = fill("store/time-compared", event=event, earlier=earlier, instant=same, later=later)
    return asker.count("?event", pattern) == 1


def _is_ordered(asker: Asker, event: str, instant: int) -> bool:
    """By the same MIN, MAX and ORDER BY that a verdict rests on."""
    for other in (instant - _STEP, instant + _STEP):
        pair = fill("store/time-beside", event=event, name=_MADE_UP, time=asker.writer.terms.instant(other))
        first, last = sorted((instant, other))
        if asker.tally(pair) != Tally(2, first, last) or next(asker.first_events(pair, 1))[0] != first:
            return False
    return True
