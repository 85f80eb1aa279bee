"""`shapes.ttl`: the policy as SHACL-SPARQL, which asks of each event whether it makes the log invalid."""

import re
from collections.abc import Callable, Iterator
from copy import copy
from itertools import count

from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import MINTED, digest
from oval_rdf.model.values import quoted
from oval_rdf.model.wording import printable, rule_mention
from oval_rdf.resources import resource_text
from oval_rdf.rewrite.atoms import atomic_rules, in_time
from oval_rdf.rewrite.conditions import ConditionWriter, Setting
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import PatternWriter, filter_test
from oval_rdf.rewrite.templates import fill, finished
from oval_rdf.rewrite.whole.claims import Claims
from oval_rdf.rewrite.whole.matching import Matching, under
from oval_rdf.rewrite.whole.misfits import misfits
from oval_rdf.rewrite.whole.standalone import plain_branches

_THIS = "$this"
_NOW = "?time_this"
_EVENTS = "sh:targetSubjectsOf oval:action"
_SELECTING = re.compile(r"^ *(?:SELECT(?: DISTINCT)?|GROUP BY)", re.MULTILINE)
_COMMENT = re.compile(r"^ *#.*\n", re.MULTILINE)
_When = Callable[[str], Expression]  # a test on a time variable


def policy_shapes(rules: Rules, setting: Setting) -> str:
    writer = ConditionWriter(setting, _THIS)
    shapes = [_shape(writer, digest(why), _EVENTS, f"{why}.", pattern) for why, pattern, _ in misfits(rules, writer)]
    shapes += _shapes_of_the_log(rules, setting) if rules.tracked else _shapes_of_events(rules, setting)
    return "\n".join([resource_text("queries/shacl/preamble.ttl"), *shapes])


def _shapes_of_events(rules: Rules, setting: Setting) -> Iterator[str]:
    semantics = rules.semantics
    if semantics.behaviour == "closed":
        yield _Writer(rules, setting).unpermitted()
    for rule in rules.policies.top_rules:
        if rule.role == "obligation":
            yield _Writer(rules, setting).obligation(rule)
        elif rule.role == "prohibition":
            yield _Writer(rules, setting).prohibition(rule)
        else:
            awaited = (duty for duty in rule.duties if semantics.duties == "before" or duty.id in rules.violated)
            yield from (_Writer(rules, setting).duty(rule, duty) for duty in awaited)


def _shapes_of_the_log(rules: Rules, setting: Setting) -> Iterator[str]:
    """Sums over a key's history would be worked out anew for each event, so each shape looks at the log once.

    Its focus is the rule, and its values are the events. What is owed makes a log invalid whatever the clock says.
    """
    writer = ConditionWriter(setting)
    matching = Matching(rules, writer, plain=True)
    branches = [matching.unpermitted()] if rules.semantics.behaviour == "closed" else []
    for rule in rules.policies.top_rules:
        claims = Claims(matching, lambda _: (True, ""))
        branches += claims.branches(rule) if rules.makes_owed(rule) else plain_branches(matching, rule)
    for number, (why, pattern, _, about) in enumerate(branches, 1):
        target = f"sh:targetNode <{(about or rules.policies.policies[0]).id}>"
        # SHACL asks that every sub-select passes $this on.
        passing = _SELECTING.sub(rf"\g<0> {_THIS}", _COMMENT.sub("", pattern))
        yield _shape(writer, f"log:{number}", target, f"{why}.", f"{passing}\nBIND (?event AS ?value)", "?value")


def _shape(writer: ConditionWriter, name: str, target: str, message: str, pattern: str, value: str = "") -> str:
    query = finished(fill("shacl/constraint", prefixes=writer.terms.prologue(), pattern=pattern, value=value))
    # pySHACL would take {?name} in a message for a slot, and a backslash for an escape.
    wording = printable(message).replace("{", "(").replace("}", ")").replace("\\", "\u2216")
    select = query.replace("\\", "\\\\").replace('""', '"\\"')
    return (
        f"<{MINTED}shape:{name}> a sh:NodeShape ;\n    {target} ;\n    sh:sparql [\n"
        f'        sh:message {quoted(wording)} ;\n        sh:select """\n{select}"""\n    ] .\n'
    )


def _by_now(time: str) -> str:
    return f"{time} <= {_NOW}"


def _from_now(time: str) -> str:
    return f"{time} >= {_NOW}"


class _Writer:
    """Writes one shape. Each event that it speaks of has variables of its own."""

    def __init__(self, rules: Rules, setting: Setting) -> None:
        self._rules = rules
        self.conditions = ConditionWriter(setting, _THIS)
        self._numbers = count(1)

    def unpermitted(self) -> str:
        pattern = _filtered(f"{_THIS} oval:time {_NOW} .", negated(any_of(map(self._excuses, self._rules.excusing()))))
        return _shape(self.conditions, "unpermitted", _EVENTS, "No permission covers this event.", pattern)

    def _excuses(self, rule: Rule) -> Expression:
        return _exists(
            "\n".join([self.matching(rule), *under(self._rules, rule, self.conditions, to_permit=True)]), True
        )

    def _pattern(self, rule: Rule, writer: ConditionWriter) -> str:
        pattern = PatternWriter(rule, writer, plain=True).pattern(with_time=True)
        return "\n".join([pattern, *under(self._rules, rule, writer)])

    def obligation(self, rule: Rule) -> str:
        if rule.may_be_late and rule.deadline:
            deadline = self.conditions.terms.instant(rule.deadline.instant)
            met = self.in_time_or_else(rule, lambda time: f"{time} >= {deadline}")
        else:
            met = self.all_done(rule)
        message = f"Nothing fulfils {rule_mention(rule)}."
        return _shape(self.conditions, rule.key, f"sh:targetNode <{rule.id}>", message, _filtered("", negated(met)))

    def prohibition(self, rule: Rule) -> str:
        remedied = bool(rule.duties) and all_of(self.all_done(remedy, _from_now) for remedy in rule.duties)
        pattern = _filtered(self.matching(rule), all_of([self.not_overridden(rule), negated(remedied)]))
        unremedied = ", and not every remedy follows it" if rule.duties else ""
        return _shape(
            self.conditions, rule.key, _EVENTS, f"This event breaks {rule_mention(rule)}{unremedied}.", pattern
        )

    def duty(self, permission: Rule, duty: Rule) -> str:
        met: Expression
        if self._rules.semantics.duties == "unless-violated":
            met = False
        elif duty.may_be_late:
            met = self.in_time_or_else(duty, lambda time: self.done(permission, lambda use: f"{use} <= {time}"))
        else:
            paid = bool(duty.duties) and all_of(self.all_done(each, _from_now) for each in duty.duties)
            met = any_of([self.all_done(duty, _by_now), all_of([paid, self.all_done(duty)])])
        message = f"This event uses {rule_mention(permission)}, but {rule_mention(duty)} is not met."
        return _shape(self.conditions, duty.key, _EVENTS, message, _filtered(self.matching(permission), negated(met)))

    def _other(self) -> ConditionWriter:
        """For another event of the same query."""
        other = copy(self.conditions)
        other.event = f"?event_{next(self._numbers)}"
        return other

    def matching(self, rule: Rule, writer: ConditionWriter | None = None) -> str:
        writer = writer or self.conditions
        if not rule.counted:
            return self._pattern(rule, writer)
        tests = (self._counted(atom, writer) for atom in atomic_rules(rule))
        return f"{writer.event} oval:time {writer.variable('time')} .\nFILTER {filter_test(any_of(tests))}"

    def _counted(self, atom: Rule, writer: ConditionWriter) -> Expression:
        patterns, ranges = PatternWriter(atom, writer, plain=True), []
        for start, end, test in patterns.count_ranges():
            from_start = start == 1 or negated(self._among_first(atom, writer, start - 1))
            ranges.append(all_of([test, from_start, end is None or self._among_first(atom, writer, end - 1)]))
        return _exists(self._pattern(atom, writer), any_of(ranges))

    def _among_first(self, atom: Rule, writer: ConditionWriter, limit: int) -> str:
        other = self._other()
        pattern = self._pattern(atom, other)
        slots = {"candidate": other.event, "time": other.variable("time"), "event": writer.event}
        return fill("shacl/counted", pattern=pattern, limit=str(limit), **slots)

    def matches_any(self, rules: tuple[Rule, ...] | list[Rule]) -> Expression:
        return any_of(_exists(self.matching(rule), True) for rule in rules)

    def done(self, rule: Rule, when: _When | None = None) -> Expression:
        """Some event matches the rule, at a time that passes the test."""
        other = self._other()
        return _exists(self.matching(rule, other), when(other.variable("time")) if when else True)

    def all_done(self, rule: Rule, when: _When | None = None) -> Expression:
        return all_of(self.done(atom, when) for atom in atomic_rules(rule))

    def not_overridden(self, prohibition: Rule) -> Expression:
        overriders = self._rules.overriding(prohibition)
        return not overriders or negated(all_of(map(self.matches_any, overriders)))

    def in_time_or_else(self, rule: Rule, after: _When) -> Expression:
        paid = all_of(self.all_done(consequence, after) for consequence in rule.duties)
        ways = ([self.done(in_time(atom)), all_of([self.done(atom, after), paid])] for atom in atomic_rules(rule))
        return all_of(map(any_of, ways))


def _exists(pattern: str, test: Expression) -> Expression:
    return test is not False and fill("shacl/exists", pattern=_filtered(pattern, test))


def _filtered(pattern: str, test: Expression) -> str:
    return pattern if test is True else f"{pattern}\nFILTER {filter_test(test)}".lstrip()
