"""An outcome in words."""

from collections.abc import Iterator

from oval_rdf.comparer.duties import Demand
from oval_rdf.comparer.relation import Outcome
from oval_rdf.comparer.search import Question
from oval_rdf.comparer.sides import Replay, Side
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.comparison import Compared, DutyDifference, Witness
from oval_rdf.model.wording import listing, rule_mention


def worded(outcome: Outcome, first: Side, second: Side) -> Compared:
    questions = {"only_first": outcome.only_first, "only_second": outcome.only_second, "both": outcome.both}
    duties = {(each.side, each.duty): _difference(each, is_first=each.side is first) for each in outcome.demands}
    caveats = [Caveat("undecided", f"the relation is unknown: {each}") for each in outcome.doubts]
    if outcome.relation in ("equivalent", "narrower") and outcome.both.is_ruled_out:
        caveats.append(Caveat("grants-nothing", "the first permits nothing at all, so it is within any policy"))
    return Compared(
        relation=outcome.relation,
        witnesses={name: _witness(question, first, second) for name, question in questions.items()},
        duties=list(duties.values()),
        caveats=caveats,
    )


def _witness(question: Question, first: Side, second: Side) -> Witness | None:
    if not (example := question.example):
        return None
    verdicts = [" ".join(_verdict(question.replays[side])) for side in (first, second)]
    return Witness(
        event=example.event, earlier=example.earlier, message=example.words, first=verdicts[0], second=verdicts[1]
    )


def _verdict(replay: Replay) -> Iterator[str]:
    if not replay.is_permitted or replay.is_granted:
        yield from replay.reasons
        return
    permissions = [rule for rule in replay.matched if rule.role == "permission"]
    duties = [rule_mention(duty) for rule in permissions for duty in rule.duties]
    yield f"it is permitted by {listing(list(map(rule_mention, permissions)), 'and')},"
    yield f"but only with {listing(duties, 'and')}."


def _difference(demand: Demand, *, is_first: bool) -> DutyDifference:
    example = demand.question.example if demand.question else None
    message = rule_mention(demand.duty)
    if demand.duty.duties:
        message += f", or else {listing(list(map(rule_mention, demand.duty.duties)), 'and')}"
    if demand.is_split:
        message += ", once for each use under all the permissions that share it"
    return DutyDifference(
        asked_by="first" if is_first else "second",
        kind=demand.duty.role,
        rule=demand.duty.id,
        message=message + (f", as for ({example.words})" if example else ""),
        event=example.event if example else None,
    )
