"""What is owed for each key, use or breach, as branches of a query. Each cause is paired with what could pay for it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from oval_rdf.model.policy import Rule
from oval_rdf.model.spans import Span
from oval_rdf.model.wording import rule_mention
from oval_rdf.rewrite.atoms import atomic_rules
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import filter_test
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import text
from oval_rdf.rewrite.whole.matching import Branch, Matching, group, one_of, union, without
from oval_rdf.rewrite.whole.prepared import later_property


class Limit(NamedTuple):
    """A deadline."""

    time: str  # an expression
    inclusive: bool
    lookup: str = ""  # the pattern that binds what it needs of ?event

    def is_met(self, time: str) -> str:
        return f"{time} {'<=' if self.inclusive else '<'} {self.time}"


# Whether the clock is past a deadline, and the pattern that binds what that needs.
Passed = Callable[[Limit], tuple[Expression, str]]


class Causes(NamedTuple):
    """Uses or breaches. For an obligation, ?event is instead the text of a member's key, and ?time its deadline."""

    pattern: str
    member_keys: tuple[str, ...] | None = None


class Claims:
    def __init__(self, matching: Matching, passed: Passed) -> None:
        self._matching = matching
        self._rules, self._terms = matching.rules, matching.writer.terms
        self._passed = passed

    def branches(self, top: Rule) -> Iterator[Branch]:
        if top.role == "obligation":
            yield from self._obligation(top)
            return
        causes = Causes(self._matching.breaches(top) if top.role == "prohibition" else self._matching.matches(top))
        for duty in top.duties:
            if duty.role == "remedy" or (duty.usage.after_use and not (duty.duties and duty.usage.within)):
                yield from self._owed(duty, causes, "?other_time >= ?time", self._within(duty))
            elif duty.usage.after_use:
                yield from self._within_or_else(duty, causes)
            elif duty.may_be_late:
                keys = tuple(dict.fromkeys(aspect for each in duty.family() for aspect in each.debt_keys))
                firsts = Causes(self._unpaired(causes, causes.pattern, keys, "?other_time < ?time"))
                yield from (branch for atom in atomic_rules(duty) for branch in self._by_deadline_or_else(atom, firsts))
            elif duty.duties:
                early = self._unpaid(duty, causes, "?other_time <= ?time")
                yield from self._owed(duty, early, True)
                for each in duty.duties:
                    yield from self._owed(each, early, "?other_time >= ?time", self._within(each))
            else:
                uses = (
                    self._uncovered(duty)
                    if duty.usage.each_use
                    else self._unpaid(duty, causes, "?other_time <= ?time").pattern
                )
                yield Branch(f"Uses of {rule_mention(top)} before {rule_mention(duty)} was done", uses, '"duty"', top)

    def _obligation(self, rule: Rule) -> Iterator[Branch]:
        number, deadline = (
            self._rules.number[rule.key],
            self._terms.instant(rule.deadline.instant if rule.deadline else 0),
        )
        for index, atom in zip(self._rules.atoms(number), atomic_rules(rule), strict=True):
            members = [
                f"{{ BIND ({text(' '.join(key))} AS ?event) }}" for key in self._rules.members_owing(number, index)
            ]
            causes = Causes(
                fill("log/matches", pattern=f"{union(members)}\nBIND ({deadline} AS ?time)"), rule.debt_keys
            )
            yield from self._by_deadline_or_else(atom, causes) if rule.may_be_late else self._owed(atom, causes, True)

    def _within(self, rule: Rule, *before: Span) -> Limit | None:
        if not (within := rule.usage.within):
            return None
        due, later = f"?due_{len(before) + 1}", self._terms.iri(later_property(*before, within.span))
        return Limit(due, within.inclusive, f"?event {later} {due} .")

    def _fixed(self, rule: Rule) -> Limit | None:
        deadline = rule.deadline
        return deadline and Limit(self._terms.instant(deadline.instant), deadline.too_late > deadline.instant)

    def _unpaired(self, causes: Causes, others: str, keys: tuple[str, ...], test: Expression, *lookups: str) -> str:
        if causes.member_keys is None:
            keyed = self._matching.keyed(causes.pattern, keys)
        else:
            part = "STRBEFORE" if keys == ("party",) else "STRAFTER"
            key = "?event" if keys == causes.member_keys else f'{part}(?event, " ")' if keys else '""'
            keyed = fill("log/keyed", key=key, events=causes.pattern, parts="")
        slots = {"others": self._matching.keyed(others, keys, "other"), "lookups": "\n".join(filter(None, lookups))}
        return fill("log/unpaired", events=causes.pattern, keyed_events=keyed, test=filter_test(test), **slots)

    def _unpaid(self, rule: Rule, causes: Causes, test: Expression, *lookups: str) -> Causes:
        """The causes for which some part of the rule has no performance that passes the test."""
        performances = (self._matching.matches(atom) for atom in atomic_rules(rule))
        unpaid = [self._unpaired(causes, each, rule.debt_keys, test, *lookups) for each in performances]
        return causes._replace(pattern=one_of(unpaid))

    def _when(self, causes: Causes, limits: list[Limit], *, has_passed: bool) -> str:
        """The causes, if the clock is past one of these deadlines, or past none."""
        tests = [self._passed(each) for each in limits]
        lookups = dict.fromkeys([*(clock for _, clock in tests), *(each.lookup for each in limits)])
        test = any_of(test for test, _ in tests)
        return "\n".join(
            [causes.pattern, *filter(None, lookups), f"FILTER {filter_test(test if has_passed else negated(test))}"]
        )

    def _debt(self, rule: Rule, pattern: str, kind: str) -> Branch:
        some = fill("log/some", pattern=pattern)
        return Branch(f"What is owed under {rule_mention(rule)}", some, f'"{kind}"', rule)

    def _owed(
        self, rule: Rule, causes: Causes, since: Expression, within: Limit | None = None, lookup: str = ""
    ) -> Iterator[Branch]:
        in_time = within.is_met("?other_time") if within else True
        unpaid = self._unpaid(rule, causes, all_of([since, in_time]), lookup, within.lookup if within else "")
        limits = list(filter(None, (within, self._fixed(rule))))
        yield self._debt(rule, self._when(unpaid, limits, has_passed=False), rule.role)
        if limits:
            lapsed = self._when(unpaid, limits, has_passed=True)
            if within and causes.member_keys is None:
                yield Branch(f"Events after which {rule_mention(rule)} was not done in time", lapsed, '"expired"', rule)
            else:
                yield self._debt(rule, lapsed, "expired")

    def _within_or_else(self, duty: Rule, uses: Causes) -> Iterator[Branch]:
        limit, within = self._within(duty), duty.usage.within
        assert limit and within
        is_late = negated(limit.is_met("?other_time"))
        for atom in atomic_rules(duty):
            missed = self._unpaid(
                atom, uses, all_of(["?other_time >= ?time", limit.is_met("?other_time")]), limit.lookup
            )
            yield self._debt(duty, self._when(missed, [limit], has_passed=False), duty.role)
            lapsed = Causes(group(self._when(missed, [limit], has_passed=True)))
            yield self._debt(duty, self._unpaid(atom, lapsed, is_late, limit.lookup).pattern, duty.role)
            for each in duty.duties:
                yield from self._owed(each, lapsed, is_late, self._within(each, within.span), limit.lookup)

    def _by_deadline_or_else(self, atom: Rule, causes: Causes) -> Iterator[Branch]:
        limit, deadline = self._fixed(atom), atom.deadline
        assert limit and deadline
        missed = self._unpaid(atom, causes, limit.is_met("?other_time"))
        yield self._debt(atom, self._when(missed, [limit], has_passed=False), atom.role)
        lapsed = missed._replace(pattern=group(self._when(missed, [limit], has_passed=True)))
        yield self._debt(atom, self._unpaid(atom, lapsed, "?other_time >= ?time").pattern, atom.role)
        for each in atom.duties:
            within = self._within(each)
            if within and each.usage.within:
                due = self._terms.instant(each.usage.within.span.after(deadline.instant))
                is_of_events = causes.member_keys is None
                time = f"IF(?time > {limit.time}, {within.time}, {due})" if is_of_events else due
                within = Limit(time, within.inclusive, within.lookup if is_of_events else "")
            yield from self._owed(each, lapsed, "?other_time >= ?time", within)

    def _uncovered(self, duty: Rule) -> str:
        """The uses that find no performance to take. Permissions that have the same duty share its balance."""
        rules, matching, number = self._rules, self._matching, self._rules.number[duty.key]
        every_use = one_of([matching.matches(rules[rules.parent[each]]) for each in rules.sharing[number]])
        uses, found = without(every_use, matching.matches(duty)), []
        for atom in atomic_rules(duty):
            own, earlier = (self._shortfall(uses, atom, name) for name in ("event", "earlier"))
            found.append(fill("log/uncovered", own=own, earlier=earlier))
        return "\n".join(
            [one_of(found), *[matching.matches(rules[rules.parent[number]])] * (len(rules.sharing[number]) > 1)]
        )

    def _shortfall(self, uses: str, atom: Rule, name: str) -> str:
        keyed, keys = self._matching.keyed, atom.debt_keys
        time, shortfall = ("?time", "?own_shortfall") if name == "event" else (f"?{name}_time", f"?{name}_shortfall")
        slots = {"event": f"?{name}", "time": time, "columns": f"?{name} {time}", "shortfall": shortfall}
        others = {
            "other_uses": keyed(uses, keys, "other"),
            "performances": keyed(self._matching.matches(atom), keys, "other"),
        }
        return fill("log/shortfall", uses=keyed(uses, keys, name), **slots, **others)
