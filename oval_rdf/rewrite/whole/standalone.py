"""`violations.rq` and `valid.rq`: the whole verdict in standard SPARQL, with aggregates in place of the ledger."""

from collections.abc import Iterator
from itertools import count

from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.wording import rule_mention
from oval_rdf.rewrite.atoms import atomic_rules, in_time
from oval_rdf.rewrite.comparisons import compares
from oval_rdf.rewrite.conditions import ConditionWriter, Setting
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated, written
from oval_rdf.rewrite.patterns import filter_test
from oval_rdf.rewrite.templates import fill, finished
from oval_rdf.rewrite.terms import comment
from oval_rdf.rewrite.whole.claims import Claims, Limit
from oval_rdf.rewrite.whole.matching import EVERY_EVENT, Branch, Matching, union
from oval_rdf.rewrite.whole.misfits import misfits

_Moments = list[str]  # the first and last times that one branch compares, each from a sub-select of one row


def standalone_queries(rules: Rules, setting: Setting, clock: int | None) -> dict[str, str]:
    composer = _Composer(rules, setting, clock)
    branches = union([composer.written(each) for each in composer.branches()])
    header = "\n".join(comment(f"Policy <{policy.id}>") for policy in rules.policies.policies)
    slots = {"header": header, "prefixes": composer.writer.terms.prologue(), "branches": branches}
    return {f"{name}.rq": finished(fill(f"log/{name}", **slots)) for name in ("violations", "valid")}


def plain_branches(matching: Matching, rule: Rule) -> Iterator[Branch]:
    """Of a permission or prohibition that makes nothing owed."""
    if rule.role == "prohibition":
        yield Branch(f"Events that break {rule_mention(rule)}", matching.breaches(rule), '"prohibited"', rule)
    elif any(duty.id in matching.rules.violated for duty in rule.duties):
        why = f"Uses of {rule_mention(rule)}, whose duty is reported as violated"
        yield Branch(why, matching.matches(rule), '"duty"', rule)


class _Composer:
    def __init__(self, rules: Rules, setting: Setting, clock: int | None) -> None:
        self._rules = rules
        self._clock = clock
        self._numbers = count(1)
        self.writer = ConditionWriter(setting)
        self._matching = Matching(rules, self.writer)
        self._matches = self._matching.matches

    def branches(self) -> Iterator[Branch]:
        rules = self._rules
        if rules.semantics.behaviour == "closed":
            yield self._matching.unpermitted()
        yield from (Branch(why, pattern, f'"{kind}"', None) for why, pattern, kind in misfits(rules, self.writer))
        for rule in rules.policies.top_rules:
            if not rules.makes_owed(rule):
                yield from plain_branches(self._matching, rule)
            elif rules.number[rule.key] in rules.claiming:
                yield from Claims(self._matching, self._has_passed).branches(rule)
            elif rule.role == "permission":
                yield from self._duties(rule)
            elif rule.role == "prohibition":
                yield from self._remedies(rule)
            elif rule.may_be_late and rule.deadline:
                yield from self._in_time_or_else(rule, [], self.writer.terms.instant(rule.deadline.instant), True)
            else:
                yield self._owed(rule, [], None, True)

    def written(self, branch: Branch) -> str:
        named = f"BIND ({self.writer.terms.iri(branch.rule.id)} AS ?rule)" if branch.rule else ""
        return fill("log/branch", comment=comment(branch.why), pattern=branch.pattern, kind=branch.kind, rule=named)

    def _has_passed(self, limit: Limit) -> tuple[Expression, str]:
        """For a claim, the clock is no earlier than the newest event."""
        newest = fill("log/moment", aggregate="MAX", variable="?time_now", events=EVERY_EVENT)
        by_events = all_of(["BOUND(?time_now)", negated(limit.is_met("?time_now"))])
        by_option = self._clock is not None and negated(limit.is_met(self.writer.terms.instant(self._clock)))
        return any_of([by_events, by_option]), newest

    def _moment(self, moments: _Moments, aggregate: str, name: str, events: str) -> str:
        variable = f"?{name}_{next(self._numbers)}"
        moments.append(fill("log/moment", aggregate=aggregate, variable=variable, events=events))
        return variable

    def _remedies(self, prohibition: Rule) -> Iterator[Branch]:
        for remedy in prohibition.duties:
            moments = _Moments()
            broken = self._moment(moments, "MAX", "last_broken", self._matching.breaches(prohibition))
            yield self._owed(remedy, moments, broken, f"BOUND({broken})")

    def _duties(self, permission: Rule) -> Iterator[Branch]:
        uses = self._matches(permission)
        if plain := [duty for duty in permission.duties if not duty.duties]:
            why = f"Uses of {rule_mention(permission)} before its duties were done"
            yield Branch(why, self._early_uses(uses, plain), '"duty"', permission)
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

    def _owed(self, rule: Rule, given: _Moments, after: str | None, when: Expression) -> Branch:
        moments = list(given)
        lacking = any_of(self._lacks(atom, moments, after) for atom in atomic_rules(rule))
        return self._debt(rule, moments, all_of([when, lacking]), self._passed(rule, moments))

    def _debt(self, rule: Rule, moments: _Moments, test: Expression, expired: Expression) -> Branch:
        kind = f'"{rule.role}"' if expired is False else f'IF({written(expired)}, "expired", "{rule.role}")'
        pattern = "\n".join([*moments, f"FILTER {filter_test(test)}"])
        return Branch(f"What is owed under {rule_mention(rule)}", pattern, kind, rule)

    def _in_time_or_else(self, rule: Rule, given: _Moments, after: str, when: Expression) -> Iterator[Branch]:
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
