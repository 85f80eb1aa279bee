"""The events that match a rule, its counts and totals included, each as a group that binds ?event and ?time."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from oval_rdf.model.gauges import Gauge, Measured
from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.values import Value
from oval_rdf.model.wording import rule_mention
from oval_rdf.rewrite.atoms import atomic_rules
from oval_rdf.rewrite.comparisons import SYMBOLS
from oval_rdf.rewrite.conditions import ConditionWriter
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import PatternWriter, filter_test
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import comment, wrapped
from oval_rdf.rewrite.whole.prepared import (
    amount_property,
    earlier_property,
    exported_amount,
    key_property,
    later_property,
)

EVERY_EVENT = "?event oval:time ?time ."
_NO_EVENT = "{ ?event oval:time ?time FILTER (1 = 0) }"
_UNIONS = 16


class Branch(NamedTuple):
    """One way in which a log can be invalid."""

    why: str
    pattern: str
    kind: str  # an expression
    rule: Rule | None


def union(groups: list[str]) -> str:
    # One long chain would need a stack as deep in every engine.
    while len(groups) > _UNIONS:
        groups = [group(union(groups[start : start + _UNIONS])) for start in range(0, len(groups), _UNIONS)]
    return "\nUNION\n".join(groups) or _NO_EVENT


def group(pattern: str) -> str:
    return "{\n  " + pattern.replace("\n", "\n  ") + "\n}"


def one_of(groups: list[str]) -> str:
    return groups[0] if len(groups) == 1 else group(union(groups))


def without(events: str, others: str) -> str:
    return fill("log/without", events=events, excused=others)


def under(rules: Rules, rule: Rule, writer: ConditionWriter, *, to_permit: bool = False) -> list[str]:
    """The filter, if one is needed, by which a rule sees or permits only the events of its own policies."""
    binding, top = rules.binding, rules.top[rules.number[rule.key]]
    is_needed = top not in binding.agreement and rule.role == "permission" if to_permit else top in binding.agreement
    if not is_needed or (to_permit and binding.names[top] == binding.policies.keys()):
        return []
    return [
        fill("log/under", event=writer.event, names=wrapped(map(writer.terms.iri, sorted(binding.names[top])), ", "))
    ]


class Matching:
    def __init__(self, rules: Rules, writer: ConditionWriter, *, plain: bool = False) -> None:
        self.rules = rules
        self.writer = writer
        self._plain = plain

    def _pattern(self, rule: Rule) -> str:
        pattern = PatternWriter(rule, self.writer, plain=self._plain).pattern(with_time=True)
        return "\n".join([pattern, *under(self.rules, rule, self.writer)])

    def candidates(self, rule: Rule) -> str:
        return fill("log/matches", pattern=self._pattern(rule))

    def matches(self, rule: Rule) -> str:
        if not rule.measured:
            return self.candidates(rule)
        if rule.metered:
            return one_of([_Metered(self, atom).pattern() for atom in atomic_rules(rule)])
        groups = []
        for atom in atomic_rules(rule):
            for start, end, test in PatternWriter(atom, self.writer).count_ranges():
                window = (f"OFFSET {start - 1} " if start > 1 else "") + (f"LIMIT {end - start}" if end else "")
                slots = {"slice": window.strip(), "filter": "" if test is True else f"FILTER {filter_test(test)}"}
                groups.append(fill("log/counted", pattern=self._pattern(atom), **slots))
        return one_of(groups)

    def any(self, rules: Iterable[Rule]) -> str:
        return union([f"{comment(rule_mention(rule))}\n{self.matches(rule)}" for rule in rules])

    def unpermitted(self) -> Branch:
        groups = []
        for rule in self.rules.excusing():
            events = self.candidates(rule) if rule.takes_instalments else self.matches(rule)
            own = under(self.rules, rule, self.writer, to_permit=True)
            groups.append(f"{comment(rule_mention(rule))}\n" + (group("\n".join([events, *own])) if own else events))
        return Branch("Events that nothing permits", without(EVERY_EVENT, union(groups)), '"unpermitted"', None)

    def breaches(self, prohibition: Rule) -> str:
        events, overriders = self.matches(prohibition), self.rules.overriding(prohibition)
        return group(union([without(events, self.any(each)) for each in overriders])) if overriders else events

    def keyed(self, events: str, keys: tuple[str, ...], name: str = "event") -> str:
        """It also binds ?key. Under another name it is a group, and the event's time is that name with _time."""
        iris = (self.writer.terms.iri(key_property(each)) for each in keys)
        parts = "\n".join(f"OPTIONAL {{ ?event {iri} ?part_{number} }}" for number, iri in enumerate(iris))
        texts = ', " ", '.join(f'COALESCE(STR(?part_{number}), "")' for number in range(len(keys)))
        pattern = fill("log/keyed", key=f"CONCAT({texts})" if keys else '""', events=events, parts=parts)
        return pattern if name == "event" else fill("log/renamed", events=pattern, name=name)


class _Metered:
    def __init__(self, matching: Matching, atom: Rule) -> None:
        self._matching = matching
        self._writer, self._terms = matching.writer, matching.writer.terms
        self._atom = atom
        self._gauge = Gauge(atom, fails_closed=False)
        self._own: dict[str, None] = {}  # what the tests look up

    def pattern(self) -> str:
        atom, window, terms = self._atom, self._atom.usage.window, self._terms
        self._writer.measured = self._test
        test = PatternWriter(atom, self._writer).holds_at(1)
        self._writer.measured = None
        lookups = [f"?event {terms.iri(earlier_property(window))} ?window_start ."] if window else []
        is_within = "?other_time > ?window_start" if window else "true"
        aggregates = [f"(SUM(IF({is_within}, 1, 0)) AS ?its_count)", "(MIN(?other_time) AS ?first_time)"]
        for number, column in enumerate(self._gauge.amounts):
            lookups.append(f"OPTIONAL {{ ?other {terms.iri(amount_property(column))} ?other_amount_{number} }}")
            counts = f'{is_within} && isNumeric(COALESCE(?other_amount_{number}, ""))'.removeprefix("true && ")
            aggregates.append(f"(SUM(IF({counts}, ?other_amount_{number}, 0)) AS ?its_total_{number})")
        candidates = self._matching.candidates(atom)
        events, others = (self._matching.keyed(candidates, atom.usage.keys, name) for name in ("event", "other"))
        slots = {"aggregates": "\n".join(aggregates), "lookups": "\n".join(lookups), "own": "\n".join(self._own)}
        return fill("log/metered", events=events, others=others, test=filter_test(test), **slots)

    def _test(self, constraint: Constraint) -> tuple[Expression, Expression]:
        """Whether it holds, and whether it lacks a value."""
        assert constraint.measure
        holds, lacks = self._measured(Measured(constraint, self._gauge))
        if constraint.measure.kind in ("count", "total"):
            return holds, lacks
        stated = replace(constraint, measure=None)
        is_unstated = negated(self._writer.has_value(stated))
        return any_of([self._writer.on_own_values(stated), all_of([is_unstated, holds])]), all_of([is_unstated, lacks])

    def _measured(self, test: Measured) -> tuple[Expression, Expression]:
        constraint, terms, measure = test.constraint, self._terms, test.constraint.measure
        assert measure
        if measure.kind == "count":
            bounds = (Value("number", each.data - measure.status) for each in constraint.operands)
            return _compared("?its_count", constraint, map(terms.value, bounds)), False
        if test.summed is None and measure.since is not None:
            return _compared(
                "?time", constraint, (terms.instant(each.after(measure.since)) for each in measure.spans)
            ), False
        if test.summed is None:
            ends = {f"?end_{span.months}_{span.length}": later_property(span) for span in measure.spans}
            self._own |= {f"[] oval:time ?first_time ; {terms.iri(name)} {end} .": None for end, name in ends.items()}
            return _compared("?time", constraint, ends), False
        column, own = self._gauge.amounts[test.summed], f"?own_amount_{test.summed}"
        self._own[f"OPTIONAL {{ ?event {terms.iri(amount_property(column))} {own} }}"] = None
        left = (each - test.status for each in test.bounds)
        sums = (Value("number", Decimal(x)) if isinstance(x, float) else exported_amount(column, x) for x in left)
        holds = all_of(
            [
                f'isNumeric(COALESCE({own}, ""))',
                _compared(f"?its_total_{test.summed}", constraint, map(terms.value, sums)),
            ]
        )
        return any_of([holds, self._writer.prohibits and f'isIRI(COALESCE({own}, ""))']), f"!BOUND({own})"


def _compared(value: str, constraint: Constraint, bounds: Iterable[str]) -> Expression:
    tests = [f"{value} {SYMBOLS.get(constraint.operator, '=')} {bound}" for bound in bounds]
    if constraint.quantifier == "no":
        return negated(any_of(tests))
    return all_of(tests) if constraint.needs_every_operand else any_of(tests)
