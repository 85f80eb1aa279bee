"""One SELECT for each rule."""

from collections.abc import Iterator
from typing import NamedTuple

from oval_rdf.model.counts import range_starts, range_words
from oval_rdf.model.policy import Constraint, Rule, Scope
from oval_rdf.model.wording import condition_words, rule_words
from oval_rdf.rewrite.columns import column_names, column_patterns
from oval_rdf.rewrite.conditions import ConditionWriter, Setting
from oval_rdf.rewrite.logic import written
from oval_rdf.rewrite.patterns import PatternWriter, told_apart
from oval_rdf.rewrite.templates import fill, finished
from oval_rdf.rewrite.terms import comment

_MOST_COLUMNS = 20  # Oxigraph plans each on top of the one before


class RuleQuery(NamedTuple):
    text: str
    choices: tuple[Scope, ...]  # the query selects ?actionChoice, ?partyChoice or ?assetChoice for these
    verdicts: list[bool | str]  # for each bit of `Match.ranges`: whether it is set, or the column that says so
    is_whole: bool  # else it is right only for the events that it was written for


class Edit(NamedTuple):
    name: str  # of its file
    text: str


def rule_query(rule: Rule, setting: Setting, parent: Rule | None = None) -> RuleQuery:
    writer = ConditionWriter(setting)
    choices = told_apart(rule)
    patterns = PatternWriter(rule, writer, choices=choices)
    pattern = patterns.pattern()
    columns = ["?event", *(f"?{scope}Choice" for scope in choices)]
    verdicts: list[bool | str] = []
    starts = range_starts(rule) if rule.counted else ()
    for start in starts:
        test = patterns.holds_at(start)
        verdicts.append(test if isinstance(test, bool) else f"matches_from_{start}")
        if isinstance(test, str):
            pattern += f"\n\nBIND ({test} AS ?{verdicts[-1]})"
            columns.append(f"?{verdicts[-1]}")
    ranges = {range_words(starts, index): verdict for index, verdict in enumerate(verdicts)}
    if selected := column_names(rule):
        pattern += "\n\n" + "\n".join(column_patterns(rule, writer))
        columns += (f"?{name}" for name in selected)
    for name, condition, test in patterns.side_tests() if rule.metered else ():
        pattern += f"\n\n{comment(condition_words(condition))}\nBIND ({written(test)} AS ?{name})"
        verdicts.append(name)
        columns.append(f"?{name}")
    header = "\n".join(map(comment, _header(rule, parent, setting, ranges)))
    text = fill("rule", header=header, prefixes=writer.terms.prologue(), columns=" ".join(columns), pattern=pattern)
    return RuleQuery(finished(text), choices, verdicts, writer.is_whole)


def _header(rule: Rule, parent: Rule | None, setting: Setting, ranges: dict[str, bool | str]) -> list[str]:
    lines = [f"{rule.role.capitalize()} <{rule.id}>"]
    if parent:
        lines.append(f"of the {parent.role} <{parent.id}>")
    lines.append(f"{rule_words(rule)}.")
    if rule.role == "prohibition" and setting.semantics.fail_closed:
        lines.append("It fails closed: an event matches too if it could, were its missing values known.")
    if rule.may_be_late:
        lines.append("The deadline is not tested here, since late events count too: they bring the consequences.")
    if ranges:
        lines.append("The rows are candidates. In order of time, then IRI, the n-th has the count n.")
    if rule.metered:
        lines.append("The rows are candidates. Their counts, totals and times are kept in order of time, then IRI.")
    if any(each.kind == "key" for each in column_names(rule).values()):
        lines.append("Events are kept apart by their ?key_ columns.")
    for counts, verdict in ranges.items():
        outcome = f"matches if ?{verdict}" if isinstance(verdict, str) else "matches" if verdict else "does not match"
        lines.append(f"  A count of {counts} {outcome}.")
    return lines


def premises_queries(rule: Rule, setting: Setting, events: list[str]) -> Iterator[tuple[str, dict[str, Constraint]]]:
    """Each query, with the constraint that each of its columns is about."""
    distinct = list(dict.fromkeys(leaf for leaf in rule.leaves if not leaf.measure))
    iris = " ".join(f"<{event}>" for event in events)
    for start in range(0, len(distinct), _MOST_COLUMNS):
        writer = ConditionWriter(setting)
        writer.prohibits = rule.role == "prohibition"
        tested = {f"holds_{number}": leaf for number, leaf in enumerate(distinct[start : start + _MOST_COLUMNS])}
        columns = "\n".join(f"({written(writer.holds(leaf))} AS ?{column})" for column, leaf in tested.items())
        yield fill("premises", prefixes=writer.terms.prologue(), columns=columns, events=iris), tested
