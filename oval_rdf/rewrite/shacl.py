"""`shapes.ttl`: the policy as SHACL-SPARQL, which asks of each event whether it makes the log invalid."""

from collections.abc import Callable, Iterator, Set
from itertools import count

from oval_rdf.model.counts import range_starts
from oval_rdf.model.policy import PolicySet, Rule
from oval_rdf.model.terms import MINTED
from oval_rdf.model.times import LAST_MICROSECOND
from oval_rdf.model.values import Value, quoted
from oval_rdf.model.wording import printable, rule_mention
from oval_rdf.resources import resource_text
from oval_rdf.rewrite.atoms import atomic_rules, in_time
from oval_rdf.rewrite.conditions import ConditionWriter, Setting
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import PatternWriter, filter_test
from oval_rdf.rewrite.templates import fill, finished

_THIS = "$this"
_NOW = "?time_this"
_When = Callable[[str], Expression]  # a test on a time variable


def policy_shapes(policies: PolicySet, setting: Setting, blocked: Set[str]) -> str:
    shapes = []
    for name, target, message, build in _Checks(policies, setting, blocked).all():
        writer = _Writer(policies, setting)
        pattern = build(writer)
        query = finished(fill("shacl/constraint", prefixes=writer.conditions.terms.prologue(), pattern=pattern))
        # pySHACL would take {?name} in a message for a slot, and a backslash for an escape.
        wording = printable(message).replace("{", "(").replace("}", ")").replace("\\", "\u2216")
        select = query.replace("\\", "\\\\").replace('""', '"\\"')
        shapes.append(
            f"<{MINTED}shape:{name}> a sh:NodeShape ;\n    {target} ;\n    sh:sparql [\n"
            f'        sh:message {quoted(wording)} ;\n        sh:select """\n{select}"""\n    ] .\n'
        )
    return "\n".join([resource_text("queries/shacl/preamble.ttl"), *shapes])


class _Writer:
    """Writes one constraint. Each event that it speaks of has variables of its own."""

    def __init__(self, policies: PolicySet, setting: Setting) -> None:
        self._policies = policies
        self.conditions = ConditionWriter(setting, _THIS)
        self._numbers = count(1)

    def _other(self) -> ConditionWriter:
        return self.conditions.about(f"?event_{next(self._numbers)}")

    def matching(self, rule: Rule, writer: ConditionWriter | None = None) -> str:
        writer = writer or self.conditions
        if not rule.counted:
            return PatternWriter(rule, writer, plain=True).pattern(with_time=True)
        tests = (self._counted(atom, writer) for atom in atomic_rules(rule))
        return f"{writer.event} oval:time {writer.variable('time')} .\nFILTER {filter_test(any_of(tests))}"

    def _counted(self, atom: Rule, writer: ConditionWriter) -> Expression:
        patterns, starts = PatternWriter(atom, writer, plain=True), range_starts(atom)
        ranges = []
        for start, end in zip(starts, (*starts[1:], None), strict=True):
            if (test := patterns.holds_at(start)) is not False:
                from_start = start == 1 or negated(self._among_first(atom, writer, start - 1))
                ranges.append(all_of([test, from_start, end is None or self._among_first(atom, writer, end - 1)]))
        return _exists(patterns.pattern(with_time=True), any_of(ranges))

    def _among_first(self, atom: Rule, writer: ConditionWriter, limit: int) -> str:
        other = self._other()
        pattern = PatternWriter(atom, other, plain=True).pattern(with_time=True)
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
        overriders = self._policies.overriders.get(prohibition.key)
        return not overriders or negated(all_of(map(self.matches_any, overriders)))

    def in_time_or_else(self, rule: Rule, after: _When) -> Expression:
        paid = all_of(self.all_done(consequence, after) for consequence in rule.duties)
        return all_of(
            any_of([self.done(in_time(atom)), all_of([self.done(atom, after), paid])]) for atom in atomic_rules(rule)
        )


def _exists(pattern: str, test: Expression) -> Expression:
    return test is not False and fill("shacl/exists", pattern=_filtered(pattern, test))


def _filtered(pattern: str, test: Expression) -> str:
    return pattern if test is True else f"{pattern}\nFILTER {filter_test(test)}".lstrip()


def _before(time: str) -> Expression:
    return f"{time} <= {_NOW}"


def _after(time: str) -> Expression:
    return f"{time} >= {_NOW}"


_Check = tuple[str, str, str, Callable[[_Writer], str]]  # name, target, message, and what writes its pattern
_EVENTS = "sh:targetSubjectsOf oval:action"


class _Checks:
    def __init__(self, policies: PolicySet, setting: Setting, blocked: Set[str]) -> None:
        self._policies = policies
        self._semantics = setting.semantics
        self._blocked = blocked

    def all(self) -> Iterator[_Check]:
        semantics = self._semantics
        if semantics.behaviour == "closed":
            excusing = [
                r for r in self._policies.rules if r.role == "permission" or (r.is_duty and semantics.permit_duties)
            ]
            yield (
                "unpermitted",
                _EVENTS,
                "No permission covers this event.",
                lambda w: _filtered(f"{_THIS} oval:time {_NOW} .", negated(w.matches_any(excusing))),
            )
        for rule in self._policies.top_rules:
            if rule.role == "obligation":
                yield self._obligation(rule)
            elif rule.role == "prohibition":
                yield self._prohibition(rule)
            else:
                waited_for = (duty for duty in rule.duties if semantics.duties == "before" or duty.id in self._blocked)
                yield from (self._duty(rule, duty) for duty in waited_for)

    def _obligation(self, rule: Rule) -> _Check:
        def pattern(writer: _Writer) -> str:
            if not (rule.may_be_late and rule.deadline):
                return _filtered("", negated(writer.all_done(rule)))
            deadline = writer.conditions.terms.value(Value("time", min(rule.deadline.instant, LAST_MICROSECOND)))
            return _filtered("", negated(writer.in_time_or_else(rule, lambda time: f"{time} >= {deadline}")))

        return rule.key, f"sh:targetNode <{rule.id}>", f"Nothing fulfils {rule_mention(rule)}.", pattern

    def _prohibition(self, rule: Rule) -> _Check:
        def pattern(writer: _Writer) -> str:
            remedied = bool(rule.duties) and all_of(writer.all_done(remedy, _after) for remedy in rule.duties)
            return _filtered(writer.matching(rule), all_of([writer.not_overridden(rule), negated(remedied)]))

        unremedied = ", and not every remedy follows it" if rule.duties else ""
        return rule.key, _EVENTS, f"This event breaks {rule_mention(rule)}{unremedied}.", pattern

    def _duty(self, permission: Rule, duty: Rule) -> _Check:
        def pattern(writer: _Writer) -> str:
            met: Expression
            if self._semantics.duties == "unless-violated":
                met = False
            elif duty.may_be_late:
                met = writer.in_time_or_else(duty, lambda time: writer.done(permission, lambda use: f"{use} <= {time}"))
            else:
                paid = bool(duty.duties) and all_of(writer.all_done(each, _after) for each in duty.duties)
                met = any_of([writer.all_done(duty, _before), all_of([paid, writer.all_done(duty)])])
            return _filtered(writer.matching(permission), negated(met))

        message = f"This event uses {rule_mention(permission)}, but {rule_mention(duty)} is not met."
        return duty.key, _EVENTS, message, pattern
