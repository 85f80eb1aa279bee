"""The state: all that a verdict needs to remember of any number of events."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from heapq import merge
from math import inf

from rpds import HashTrieMap

from oval_rdf.ledger.debts import Debt, debts_under
from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.tallies import Subject, joined
from oval_rdf.ledger.usage.claims import Claims
from oval_rdf.ledger.usage.duties import opening
from oval_rdf.ledger.usage.state import Draft, UsageState
from oval_rdf.model.event import Supplied
from oval_rdf.model.matches import Tally
from oval_rdf.model.rules import Rules


@dataclass(frozen=True)
class State:
    """Never changed, so that a result stays what it was while the stream goes on. Its maps are cheap to copy."""

    listed: int | None  # how many violations are kept for listing; None for all
    events: Tally | None = None
    violation_count: int = 0  # by events; what has expired depends on the clock
    violations: tuple[Violation, ...] = ()  # the first of those
    tallies: "HashTrieMap[Subject, Tally]" = field(default_factory=HashTrieMap)
    supplied: frozenset[Supplied] = frozenset()
    debts: "HashTrieMap[int, tuple[Debt, ...]]" = field(default_factory=HashTrieMap)  # by top rule
    owing: int = 0  # how many of those have debts
    first_expiry: float = inf
    usage: UsageState = UsageState()  # noqa: RUF009


def state_of(rules: Rules, judgement: Judgement) -> State:
    """Of all the events so far."""
    obligations = (number for number in rules.owing if rules[number].role == "obligation")
    empty = State(judgement.listed, usage=judgement.usage or opening(rules))
    owing = _with_debts(empty, {each: debts_under(rules, {}, each) for each in obligations})
    whole = _with(rules, owing, judgement, judgement.events)
    return advanced(rules, whole, whole.events.last) if whole.events else whole


def extended(rules: Rules, state: State, judgement: Judgement) -> State:
    if not judgement.events:
        return state
    events = joined(state.events, judgement.events)
    return advanced(rules, _with(rules, state, judgement, events), events.last)


def advanced(rules: Rules, state: State, clock: int) -> State:
    """With all that has lapsed by then."""
    if state.usage.next_alarm > clock:
        return state
    judgement, draft = Judgement(state.listed), Draft(state.usage)
    Claims(rules, draft, judgement).advance(clock)
    judgement.usage = draft.finished()
    return _with(rules, state, judgement, state.events)


def _with(rules: Rules, state: State, judgement: Judgement, events: Tally | None) -> State:
    changed = {subject: joined(state.tallies.get(subject), tally) for subject, tally in judgement.tallies.items()}
    grown = replace(
        state,
        events=events,
        violation_count=state.violation_count + judgement.violation_count,
        violations=_first(state.violations, sorted(judgement.violations), state.listed),
        tallies=state.tallies.update(changed),
        supplied=state.supplied if judgement.supplied <= state.supplied else state.supplied | judgement.supplied,
        usage=judgement.usage or state.usage,
    )
    return _with_debts(grown, {top: debts_under(rules, grown.tallies, top) for top in owing_among(rules, changed)})


def owing_among(rules: Rules, subjects: Iterable[Subject]) -> list[int]:
    """The permissions, prohibitions and obligations whose debts depend on these tallies."""
    return sorted({rules.top[subject.rule] for subject in subjects} & rules.owing) if rules.owing else []


def _first(old: tuple[Violation, ...], new: list[Violation], most: int | None) -> tuple[Violation, ...]:
    if new and old and new[0] < old[-1]:
        return tuple(merge(old, new))[:most]
    return old + tuple(new[: None if most is None else max(most - len(old), 0)])


def _with_debts(state: State, debts: dict[int, tuple[Debt, ...]]) -> State:
    """Keeps the two figures that the status needs up to date, so that it does not take a look at every rule."""
    changed = {top: owed for top, owed in debts.items() if owed != state.debts.get(top, ())}
    if not changed:
        return state
    replaced = [state.debts.get(top, ()) for top in changed]
    updated = state.debts.update(changed)
    first_expiry = min(state.first_expiry, _first_expiry(changed.values()))
    if _first_expiry(replaced) == state.first_expiry < _first_expiry(changed.values()):
        first_expiry = _first_expiry(updated.values())
    owing = state.owing + sum(map(bool, changed.values())) - sum(map(bool, replaced))
    return replace(state, debts=updated, owing=owing, first_expiry=first_expiry)


def _first_expiry(debts: Iterable[tuple[Debt, ...]]) -> float:
    return min((debt.expires for each in debts for debt in each), default=inf)
