"""`violations.rq` and `valid.rq`: the whole verdict in standard SPARQL, with aggregates in place of the ledger."""

from collections.abc import Iterable, Iterator
from itertools import count

from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.wording import rule_mention
from oval_rdf.rewrite.atoms import atomic_rules, in_time
from oval_rdf.rewrite.comparisons import compares
from oval_rdf.rewrite.conditions import ConditionWriter, Setting
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated, written
from oval_rdf.rewrite.patterns import PatternWriter, filter_test
from oval_rdf.rewrite.templates import fill, finished
from oval_rdf.rewrite.terms import comment

EVERY_EVENT = "?event oval:time ?time ."
_NO_EVENT = "{ ?event oval:time ?time FILTER (1 = 0) }"
_UNIONS = 16


def standalone_queries(rules: Rules, setting: Setting, clock: int | None) -> dict[str, str]:
    composer = _Composer(rules, setting, clock)
    branches = union(list(composer.branches()))
    header = "\n".join(comment(f"Policy <{policy.id}>") for policy in rules.policies.policies)
    slots = {"header": header, "prefixes": composer.writer.terms.prologue(), "branches": branches}
    return {f"{name}.rq": finished(fill(f"log/{name}", **slots)) for name in ("violations", "valid")}


def union(groups: list[str]) -> str:
    # One long chain would need a stack as deep in every engine.
    while len(groups) > _UNIONS:
        groups = [group(union(groups[start : start + _UNIONS])) for start in range(0, len(groups), _UNIONS)]
    return "\nUNION\n".join(groups) or _NO_EVENT


def group(pattern: str) -> str:
    return "{\n  " + pattern.replace("\n", "\n  ") + "\n}"


_Moments = list[str]  # the first and last times that one branch compares, each from a sub-select of one row


class _Composer:
    def __init__(self, rules: Rules, setting: Setting, clock: int | None) -> None:
        self._rules = rules
        self._clock = clock
        self._numbers = count(1)
        self.writer = ConditionWriter(setting)

    def branches(self) -> Iterator[str]:
        if self._rules.semantics.behaviour == "closed":
            pattern = fill("log/without", events=EVERY_EVENT, excused=self._any(self._rules.excusing()))
            why = comment("Events that nothing permits")
            yield fill("log/branch", comment=why, pattern=pattern, kind='"unpermitted"', rule="")
        for rule in self._rules.policies.top_rules:
            if rule.role == "permission":
                yield from self._duties(rule)
            elif rule.role == "prohibition":
                yield from self._prohibition(rule)
            elif rule.may_be_late and rule.deadline:
                yield from self._in_time_or_else(rule, [], self.writer.terms.instant(rule.deadline.instant), True)
            else:
                yield self._owed(rule, [], None, True)

    def _moment(self, moments: _Moments, aggregate: str, name: str, events: str) -> str:
        variable = f"?{name}_{next(self._numbers)}"
        moments.append(fill("log/moment", aggregate=aggregate, variable=variable, events=events))
        return variable

    def _matches(self, rule: Rule) -> str:
        """A group that binds ?event and ?time."""
        if not rule.counted:
            return fill("log/matches", pattern=PatternWriter(rule, self.writer).pattern(with_time=True))
        groups = []
        for atom in atomic_rules(rule):
            patterns = PatternWriter(atom, self.writer)
            for start, end, test in patterns.count_ranges():
                window = (f"OFFSET {start - 1} " if start > 1 else "") + (f"LIMIT {end - start}" if end else "")
                slots = {"slice": window.strip(), "filter": "" if test is True else f"FILTER {filter_test(test)}"}
                groups.append(fill("log/counted", pattern=patterns.pattern(with_time=True), **slots))
        return groups[0] if len(groups) == 1 else group(union(groups))

    def _any(self, rules: Iterable[Rule]) -> str:
        return union([f"{comment(rule_mention(rule))}\n{self._matches(rule)}" for rule in rules])

    def _branch(self, why: str, pattern: str, kind: str, rule: Rule) -> str:
        named = f"BIND ({self.writer.terms.iri(rule.id)} AS ?rule)"
        return fill("log/branch", comment=comment(why), pattern=pattern, kind=kind, rule=named)

    def _prohibition(self, rule: Rule) -> Iterator[str]:
        events = self._matches(rule)
        if overriders := self._rules.overriding(rule):
            rests = [fill("log/without", events=events, excused=self._any(each)) for each in overriders]
            events = group(union(rests))
        if not rule.duties:
            yield self._branch(f"Events that break {rule_mention(rule)}", events, '"prohibited"', rule)
        for remedy in rule.duties:
            moments = _Moments()
            broken = self._moment(moments, "MAX", "last_broken", events)
            yield self._owed(remedy, moments, broken, f"BOUND({broken})")

    def _duties(self, permission: Rule) -> Iterator[str]:
        uses = self._matches(permission) if permission.duties else ""
        if self._rules.semantics.duties == "unless-violated":
            if any(duty.id in self._rules.violated for duty in permission.duties):
                why = f"Uses of {rule_mention(permission)}, whose duty is reported as violated"
                yield self._branch(why, uses, '"duty"', permission)
            return
        if plain := [duty for duty in permission.duties if not duty.duties]:
            why = f"Uses of {rule_mention(permission)} before its duties were done"
            yield self._branch(why, self._early_uses(uses, plain), '"duty"', permission)
        for duty in permission.duties:
            if duty.may_be_late:
                moments = _Moments()
                first_use = self._moment(moments, "MIN", "first_use", uses)
                yield from self._in_time_or_else(duty, moments, first_use, f"BOUND({first_use})")
            elif duty.duties:
                moments = _Moments()
                early = self._moment(moments, "MAX", "last_early_use", self._early_uses(uses, [duty]))
                yield self._owed(duty, moments, None, f"BOUND({early})")
                yield from (self._owed(each, moments, early, f"BOUND({early})") for each in duty.duties)

    def _early_uses(self, uses: str, duties: list[Rule]) -> str:
        moments = _Moments()
        atoms = (atom for duty in duties for atom in atomic_rules(duty))
        done = [self._moment(moments, "MIN", "first_done", self._matches(atom)) for atom in atoms]
        early = any_of(f"(!BOUND({each}) || ?time < {each})" for each in done)
        return fill("log/early-uses", done="\n".join(moments), uses=uses, early=filter_test(early))

    def _lacks(self, atom: Rule, moments: _Moments, after: str | None) -> str:
        last = self._moment(moments, "MAX", "last_done", self._matches(atom))
        return f"(!BOUND({last}) || {last} < {after})" if after else f"!BOUND({last})"

    def _passed(self, rule: Rule, moments: _Moments) -> Expression:
        """Whether the clock has reached the first instant that misses the rule's deadline."""
        if not rule.deadline:
            return False
        if self._clock is not None:
            return self._clock >= rule.deadline.too_late
        clock, deadline = self._moment(moments, "MAX", "time_now", EVERY_EVENT), rule.deadline
        operator = "gteq" if deadline.too_late == deadline.operand.data else "gt"
        return all_of([f"BOUND({clock})", compares(self.writer.terms, clock, operator, deadline.operand)])

    def _owed(self, rule: Rule, given: _Moments, after: str | None, when: Expression) -> str:
        moments = list(given)
        lacking = any_of(self._lacks(atom, moments, after) for atom in atomic_rules(rule))
        return self._debt(rule, moments, all_of([when, lacking]), self._passed(rule, moments))

    def _debt(self, rule: Rule, moments: _Moments, test: Expression, expired: Expression) -> str:
        kind = f'"{rule.role}"' if expired is False else f'IF({written(expired)}, "expired", "{rule.role}")'
        pattern = "\n".join([*moments, f"FILTER {filter_test(test)}"])
        return self._branch(f"What is owed under {rule_mention(rule)}", pattern, kind, rule)

    def _in_time_or_else(self, rule: Rule, given: _Moments, after: str, when: Expression) -> Iterator[str]:
        moments = list(given)
        passed = self._passed(rule, moments)
        missed = [self._lacks(in_time(atom), moments, None) for atom in atomic_rules(rule)]
        for consequence in rule.duties:
            yield self._owed(consequence, moments, after, all_of([when, passed, any_of(missed)]))
        atoms = zip(missed, atomic_rules(rule), strict=True)
        undone = [all_of([each, self._lacks(atom, moments, after)]) for each, atom in atoms]
        unpaid = any_of(self._lacks(atom, moments, after) for each in rule.duties for atom in atomic_rules(each))
        test = all_of([when, any_of([*undone, all_of([negated(passed), any_of(missed), unpaid])])])
        yield self._debt(rule, moments, test, False)
