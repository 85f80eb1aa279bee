"""The counts and totals that a changed rule takes over from its predecessor."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from math import inf
from operator import itemgetter

from oval_rdf.ledger.state import State
from oval_rdf.ledger.tallies import Subject, Topic, joined
from oval_rdf.ledger.usage.state import Meter
from oval_rdf.model.clock import clock_of, period_end
from oval_rdf.model.columns import Selected
from oval_rdf.model.gauges import Amount, Gauge, with_amounts
from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.units import in_unit
from oval_rdf.model.usage import Key
from oval_rdf.model.values import Value


def lost_in_change(before: Rule, after: Rule) -> str | None:
    """What the state cannot tell of the past, since the rule did not need it."""
    if not after.measured:
        return None
    kept, wanted = (Gauge(rule, fails_closed=False) for rule in (before, after))
    if not set(map(_aspect, after.usage.keys)) <= set(map(_aspect, before.usage.keys if before.metered else ())):
        return "has a new key, so its counts and totals start afresh"
    if not set(after.usage.keys) <= set(before.usage.keys):
        return "has its days in another zone, so the count of the present one may start afresh"
    if after.usage.window and not before.usage.window:
        return "has a new window, so its counts and totals start afresh"
    if any(_source(each, kept.amounts) is None for each in wanted.amounts):
        return "has a new total, which starts afresh"
    if before.usage.window and (not after.usage.window or after.usage.window.before(0) < before.usage.window.before(0)):
        return "looks further back, but the state has only what was within its former window"
    return None


def meters_of(rules: Rules, state: State, atomic: tuple[int, int], its_meters: dict[Key, Meter]) -> dict[Key, Meter]:
    """Those of an atomic rule. One that has none is as good as one meter of all its candidates."""
    number, atom = atomic
    if number in rules.gauges:
        return its_meters
    topics: tuple[Topic, ...] = ("candidate",) if rules[number].counted else ("match", "inherited")
    tally = None
    for subject in (Subject(topic, number, atom) for topic in topics):
        tally = joined(tally, state.tallies[subject]) if subject in state.tallies else tally
    return {(): Meter(tally.first, tally.events, [])} if tally else {}


def refitted(before: Rule, after: Rule, meters: Iterable[tuple[Key, Meter]], since: int) -> dict[Key, Meter]:
    """Meters that the new keys no longer tell apart are added up."""
    kept, wanted = (Gauge(rule, fails_closed=False) for rule in (before, after))
    aspects = list(map(_aspect, before.usage.keys if before.metered else ()))
    window = after.usage.window
    if not set(map(_aspect, after.usage.keys)) <= set(aspects) or (window and not before.usage.window):
        return {}
    alike: dict[Key, list[Meter]] = defaultdict(list)
    for key, meter in meters:
        alike[tuple(key[aspects.index(_aspect(each))] for each in after.usage.keys)].append(meter)
    sources = [_source(each, kept.amounts) for each in wanted.amounts]
    lifetime = window.outlasts(since) if window and not wanted.needs_first else inf
    forget_at = min(lifetime, period_end(wanted.periods, since))
    return {key: _sum(each, sources, forget_at, has_window=bool(window)) for key, each in alike.items()}


def added_up(meters: Sequence[Meter]) -> Meter:
    """Those of one rule."""
    if len(meters) == 1:
        return meters[0].copy()
    sources: list[_Source] = [(index, Fraction(1)) for index in range(len(meters[0].totals))]
    return _sum(meters, sources, max(each.forget_at for each in meters), has_window=meters[0].recent is not None)


_Source = tuple[int, Fraction] | None  # which of the old amounts a new one is, and by what to multiply it


def _source(wanted: Selected, kept: Sequence[Selected]) -> _Source:
    for index, each in enumerate(kept):
        factor = in_unit(Value("number", Decimal(1), each.unit), wanted.unit)
        if each._replace(unit="") == wanted._replace(unit="") and factor is not None:
            return index, factor
    return None


def _converted(amounts: Sequence[Amount], sources: list[_Source]) -> list[Amount]:
    exact = [max(amounts[each[0]], 0) * each[1] if each else Fraction(0) for each in sources]
    return [each.numerator if each.denominator == 1 else each for each in exact]


def _sum(meters: Iterable[Meter], sources: list[_Source], forget_at: float, *, has_window: bool) -> Meter:
    whole = Meter(min(each.first for each in meters), 0, [0] * len(sources), forget_at=forget_at)
    recent: list[tuple[int, Sequence[Amount]]] = []
    for meter in meters:
        whole.candidates += meter.candidates
        whole.totals = with_amounts(whole.totals, _converted(meter.totals, sources), 1)
        recent += [(time, _converted(amounts, sources)) for time, amounts in meter.recent or ()]
    whole.recent = deque(sorted(recent, key=itemgetter(0))) if has_window else None
    return whole


def _aspect(key: str) -> str:
    """A day in another zone is still a day."""
    return clock.name if (clock := clock_of(key)) else key
