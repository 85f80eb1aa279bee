"""How the events that one side permits stand to those that another does."""

from collections.abc import Sequence
from typing import NamedTuple

from oval_rdf.comparer.duties import Demand, Duties
from oval_rdf.comparer.event import Space
from oval_rdf.comparer.search import Question, Search
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import Budget, OutOfTimeError, all_of, negated
from oval_rdf.model.comparison import Relation
from oval_rdf.model.wording import rule_mention


class Outcome(NamedTuple):
    relation: Relation
    only_first: Question
    only_second: Question
    both: Question
    demands: Sequence[Demand] = ()  # those that the other side does not make
    doubts: Sequence[str] = ()


def compared(first: Side, second: Side, seconds: float) -> Outcome:
    events = _only(first, second), _only(second, first), _both(first, second)
    for side in (first, second):
        if side.rules.edited:
            cause = f"{rule_mention(side.rules[min(side.rules.edited)])} of {side.name} has an edited query"
            return Outcome("unknown", *events, doubts=[f"{cause}, which cannot be analysed"])
    try:
        space = Space([first, second], Budget(seconds))
        duties = {first: Duties(space, first, second), second: Duties(space, second, first)}
        demands = [*duties[first].demands(), *duties[second].demands()]
        search = Search(space, {side: side.deciding for side in space.sides})
        search.answer([*events, *(each.question for each in demands if each.question)])
        left = (duties[x.side].split_up(x, search) if x.question and x.question.is_ruled_out else x for x in demands)
        open_demands = list(filter(None, left))
    except OutOfTimeError:
        return Outcome("unknown", *events, doubts=[f"the time limit of {seconds:g} s was reached"])
    questions = [*events, *(each.question for each in open_demands if each.question)]
    within = _is_within(first, events[0], open_demands), _is_within(second, events[1], open_demands)
    relation = _relation(*within, overlap=_exists(events[2]))
    doubts = [each.doubt for each in questions if each.doubt and not each.example] if relation == "unknown" else []
    shown = [each for each in open_demands if not each.question or each.question.example]
    only_first, only_second = _or_by_duty(first, events[0], shown), _or_by_duty(second, events[1], shown)
    return Outcome(relation, only_first, only_second, events[2], shown, list(dict.fromkeys(doubts)))


def _only(side: Side, other: Side) -> Question:
    return Question(
        lambda encoding: all_of([encoding.permits(side), negated(encoding.permits(other))]),
        lambda replays: replays[side].is_permitted and not replays[other].is_permitted,
        keeping_to=[side],
    )


def _both(first: Side, second: Side) -> Question:
    return Question(
        lambda encoding: all_of([encoding.permits(first), encoding.permits(second)]),
        lambda replays: replays[first].is_permitted and replays[second].is_permitted,
        keeping_to=[first, second],
    )


def _exists(question: Question | None) -> bool | None:
    """None if that is not known."""
    return True if not question or question.example else None if question.doubt else False


def _is_within(side: Side, beyond: Question, demands: Sequence[Demand]) -> bool | None:
    """It is not if it permits more, drops a duty, or offers a way out of a prohibition."""
    against = [beyond, *(each.question for each in demands if (each.side is side) == each.is_way_out)]
    found = set(map(_exists, against))
    return False if True in found else None if None in found else True


def _relation(first_within: bool | None, second_within: bool | None, *, overlap: bool | None) -> Relation:
    if first_within is None or second_within is None:
        return "unknown"
    if first_within or second_within:
        return "equivalent" if first_within and second_within else "narrower" if first_within else "wider"
    return "unknown" if overlap is None else "overlapping" if overlap else "disjoint"


def _or_by_duty(side: Side, beyond: Question, demands: Sequence[Demand]) -> Question:
    """Where no event differs in itself, one that the other side refuses until a duty is done shows the difference."""
    for demand in () if beyond.example else demands:
        question = demand.question
        if question and question.replays[side].is_granted and not question.replays[demand.side].is_granted:
            return question
    return beyond
