"""Warnings where a rule would quietly fail to match, as on values that events lack or that are of another kind."""

from collections.abc import Iterable, Iterator, Sequence, Set

from oval_rdf.ledger.judgement import supplied_by
from oval_rdf.ledger.tallies import Subject, Tallies, events_in
from oval_rdf.match.matcher import rules_in_reach
from oval_rdf.match.near_misses import near_misses_of_request
from oval_rdf.match.program import Program
from oval_rdf.model.batch import columns_of
from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.event import Record, Supplied
from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.times import SURELY_A_SLIP, format_instant, now
from oval_rdf.model.values import CLOCK, Value
from oval_rdf.model.wording import condition_words, rule_mention, rule_name, short

_KINDS = {"numeral": "text", "text": "text", "iri": "an IRI", "day": "a time"}  # any other is "a" and its name


def value_caveats(program: Program, supplied: Set[Supplied], asked: Sequence[Rule] | None = None) -> list[Caveat]:
    """For a log or, with the rules that it `asked`, for a request."""
    advice = "" if program.semantics.fail_closed else "; --fail-closed makes prohibitions match instead"
    whose = "no event supplied" if asked is None else "the request does not supply"
    kinds: dict[tuple[str, str], set[str]] = {("", DATE_TIME): {"time"}}
    for scope, name, kind in supplied:
        if name != DATE_TIME:
            kinds.setdefault((scope, name), set()).add(kind)
    found: dict[tuple[str, str], Caveat] = {}
    for constraint in (leaf for rule in (program.rules if asked is None else asked) for leaf in rule.leaves):
        is_of_time = constraint.left == DATE_TIME
        for name in (DATE_TIME,) if is_of_time else constraint.features:
            given = kinds.get(("", name), set()) | kinds.get((constraint.scope or "", name), set())
            if constraint.converted:
                given = {"number" if kind == "duration" else kind for kind in given}
            if not given:
                cause = f"{whose} {short(name)} ({name}), so conditions on it are false{advice}"
                found[name, "missing"] = Caveat("unsupplied-value", cause)
            for kind, cause in () if constraint.is_opaque else _kind_warnings(constraint, given - {"empty"}):
                found.setdefault((name, kind), Caveat("other-kind", cause))
    return [*(found[key] for key in sorted(found)), *_lacking_for_edits(program, supplied, asked, whose)]


def _lacking_for_edits(
    program: Program, supplied: Set[Supplied], asked: Sequence[Rule] | None, whose: str
) -> Iterator[Caveat]:
    for number, features in sorted(program.rules.features_of_edits.items()):
        rule, file = program.rules[number], program.edits.queries[number].name
        for name in sorted(features - {name for _, name, _ in supplied}) if asked is None or rule in asked else ():
            code: Code = "missing-value" if rule.role == "prohibition" else "unsupplied-value"
            yield Caveat(code, f"{whose} {short(name)} ({name}), which the edited query {file} reads")


def request_caveats(program: Program, records: list[Record]) -> list[Caveat]:
    """Of missing values, only those count that a rule for this action, party and asset reads."""
    rules, events = program.rules, columns_of(records)
    asked = [
        rules[number] for number in sorted({number for each in records for number in rules_in_reach(program, each)})
    ]
    return value_caveats(program, supplied_by(rules, events), asked) + near_misses_of_request(program, events)


def future_caveats(time: int, tolerance: int = SURELY_A_SLIP) -> list[Caveat]:
    """Of the newest event."""
    if time <= now() + tolerance:
        return []
    cause = f"an event is dated {format_instant(time)}, after the present; it is judged all the same"
    return [Caveat("future-event", f"{cause}, and the deadlines before it count as passed")]


def stranger_caveats(rules: Rules, tallies: Tallies, duties: Iterable[int]) -> Iterator[Caveat]:
    """Of those duties that have been called for, the ones that only other parties have done."""
    for duty in duties:
        top, by_strangers = rules.top[duty], events_in(Subject("stranger", duty), tallies)
        done = events_in(Subject("late" if rules[duty].may_be_late else "match", duty), tallies)
        if (
            by_strangers
            and by_strangers == done
            and (rules[top].role == "obligation" or Subject("match", top) in tallies)
        ):
            cause = f"{rule_mention(rules[duty])} was done only by parties that {rule_name(rules[top])} is not for"
            yield Caveat("stranger", f"{cause}; with --own-duties each party must do its own")


def _kind_warnings(constraint: Constraint, given: Set[str]) -> Iterator[tuple[str, str]]:
    operands, fits = constraint.operands, _is_ordered if constraint.orders else _may_equal
    for kind in sorted(given):
        if not any(fits(kind, each) for each in operands):
            value, operand = (_KINDS.get(each, f"a {each}") for each in (kind, operands[0].kind))
            effect = f"is false where the value is {value}, which cannot be ordered against {operand}"
            effect = effect if constraint.orders else f"meets a value that is {value}, which never equals {operand}"
            yield kind, f"'{condition_words(constraint)}' {effect}"
        elif constraint.orders and kind == "numeral" and any(each.kind == "text" for each in operands):
            effect = 'compares text with text, so "10" comes before "9"; declare the right operand a number'
            yield kind, f"'{condition_words(constraint)}' {effect}"
        elif constraint.orders and kind == "text" and any(map(_is_words, operands)):
            yield (
                kind,
                f"'{condition_words(constraint)}' orders text letter by letter; list the values with odrl:isAnyOf",
            )


def _is_words(operand: Value) -> bool:
    return operand.sort == "text" and not CLOCK.fullmatch(operand.data)


def _may_equal(kind: str, operand: Value) -> bool:
    """An IRI equals the text that spells it."""
    return kind == operand.kind or _is_ordered(kind, operand) or {kind, operand.kind} <= {"iri", "text", "numeral"}


def _is_ordered(kind: str, operand: Value) -> bool:
    if operand.kind == "number":
        return kind in ("number", "numeral")
    if operand.kind == "text":
        return kind in ("text", "numeral") or (kind == "number" and operand.as_number is not None)
    return kind == operand.kind.replace("day", "time") and kind in ("time", "duration")
