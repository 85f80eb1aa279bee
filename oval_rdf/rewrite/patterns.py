"""A rule as a graph pattern over the event graph."""

from collections.abc import Iterator, Set

from oval_rdf.model.counts import range_starts
from oval_rdf.model.gauges import side_conditions
from oval_rdf.model.policy import Component, Condition, Rule, Scope, deadline_of, is_measured, leaves
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.wording import condition_words
from oval_rdf.rewrite.conditions import ConditionWriter
from oval_rdf.rewrite.logic import Expression, all_of, any_of, bracketed
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import comment, wrapped

_LONGEST_TESTED = 100
_MOST_FILTERS = 100


def told_apart(rule: Rule) -> tuple[Scope, ...]:
    """Where it matters which of several actions, parties or assets an event fits."""
    return tuple(scope for scope, choices in rule.components if len(choices) > 1 and (rule.is_duty or rule.measured))


class PatternWriter:
    """The pattern leaves out what only the ledger can judge: what is measured, and a deadline that has consequences.

    `plain` does without VALUES and comments, which SHACL forbids and pySHACL misreads.
    """

    def __init__(self, rule: Rule, writer: ConditionWriter, *, choices: tuple[Scope, ...] = (), plain: bool = False):
        self._rule = rule
        self._writer = writer
        self._choices = choices
        self._plain = plain
        self._lenient = rule.role == "prohibition" and writer.setting.semantics.fail_closed
        writer.is_long |= len(rule.leaves) > _MOST_FILTERS

    def pattern(self, *, with_time: bool = False) -> str:
        rule, event = self._rule, self._writer.event
        untested = {each for each in rule.constraints if rule.may_be_late and deadline_of(each)}
        # The asset usually narrows most, and Oxigraph breaks ties in the written order.
        lines: list[str] = []
        for scope, choices in reversed(rule.components):
            lines += filter(None, [self._component(scope, choices, any(line.startswith("VALUES") for line in lines))])
        lines.sort(key=_is_optional)
        if not lines or _is_optional(lines[0]):
            lines.insert(0, f"{event} oval:action {self._writer.variable('action')} .")
        read = (leaf.left for each in rule.conditions if each not in untested for leaf in leaves(each))
        if with_time or DATE_TIME in read:
            lines.append(f"{event} oval:time {self._writer.variable('time')} .")
        tested = (each for each in rule.own_conditions if each not in untested and not is_measured(each))
        tests = [(each, test) for each in tested if (test := self._holds(each)) is not True]
        if len(tests) > _MOST_FILTERS:
            return "\n".join([*lines, *filters([test for _, test in tests])])
        for condition, test in tests:
            words = [] if self._plain else [comment(condition_words(condition))]
            lines += ["", *words, f"FILTER {filter_test(test)}"]
        return "\n".join(lines)

    def count_ranges(self) -> Iterator[tuple[int, int | None, Expression]]:
        """Those in which a candidate may match: the first count, the first count beyond, and what must hold."""
        starts = range_starts(self._rule)
        for start, end in zip(starts, (*starts[1:], None), strict=True):
            if (test := self.holds_at(start)) is not False:
                yield start, end, test

    def holds_at(self, count: int) -> Expression:
        """Whether the constraints that mention the count hold for a candidate with this count."""
        tests = [self._holds(each, count) for each in self._rule.constraints if is_measured(each)]
        for scope, choices in self._rule.components:
            for number, choice in enumerate(choices, 1):
                met = all_of(self._holds(each, count) for each in choice.refinements if is_measured(each))
                tests.append(any_of([len(choices) > 1 and f"?{scope}Choice != {number}", met]))
        return all_of(tests)

    def side_tests(self) -> Iterator[tuple[str, Condition, Expression]]:
        """For each of a metered rule's side conditions, a name and a test; under --fail-closed, two."""
        writer = self._writer
        writer.prohibits = self._rule.role == "prohibition"
        for number, condition in enumerate(side_conditions(self._rule), 1):
            if self._rule.is_duty or not writer.setting.semantics.fail_closed:
                yield f"holds_{number}", condition, writer.holds(condition)
            else:
                yield f"holds_{number}", condition, writer.three_valued(condition, 1, surely=True)
                yield f"could_hold_{number}", condition, writer.three_valued(condition, 1, surely=False)

    def _holds(self, condition: Condition, count: int = 1) -> Expression:
        self._writer.prohibits = self._rule.role == "prohibition"
        if self._rule.is_duty or not self._writer.setting.semantics.fail_closed:
            return self._writer.holds(condition, count)
        return self._writer.three_valued(condition, count, surely=not self._lenient)

    def _component(self, scope: Scope, choices: tuple[Component, ...], follows_values: bool) -> str:
        writer, knowledge = self._writer, self._writer.setting.knowledge
        slots = {"event": writer.event, "scope": scope, "term": writer.variable(scope)}
        may_lack = scope != "action" and (self._lenient or not all(choice.terms for choice in choices))
        if not choices or (len(choices) == 1 and not choices[0].terms and not knowledge.of_other_kinds(choices[0])):
            return ""
        refined: dict[int, Expression] = {}
        for number, choice in enumerate(choices if len(choices) > 1 else (), 1):
            test = all_of(self._holds(each) for each in choice.refinements if not is_measured(each))
            if test is not True:
                refined[number] = test
        listable = not may_lack and not any(knowledge.containers(scope, choice) for choice in choices)
        members = [knowledge.members(scope, choice) for choice in choices]
        if listable and not refined and scope not in self._choices:
            everyone = members[0].union(*members[1:]) if len(members) > 1 else members[0]
            if len(everyone) == 1:
                return fill("components/one", **slots | {"term": writer.terms.iri(min(everyone))})
            # Oxigraph multiplies two VALUES out before it joins them with the events.
            if not self._plain and not (follows_values and len(everyone) <= _LONGEST_TESTED):
                return fill("components/set", terms=wrapped(map(writer.terms.iri, writer.listed(everyone))), **slots)
        elif listable and not self._plain:
            kept = set(writer.listed(frozenset().union(*members)))
            numbered = ((term, number) for number, fitting in enumerate(members, 1) for term in sorted(fitting & kept))
            rows = (f"({writer.terms.iri(term)} {number})" for term, number in numbered)
            tests = (any_of([f"?{scope}Choice != {number}", test]) for number, test in refined.items())
            table = fill("components/choices", rows=wrapped(rows).strip().replace("\n  ", "\n"), **slots)
            return "\n".join([table, *filters(list(tests))])
        return self._tested(scope, choices, refined, may_lack=may_lack)

    def _tested(
        self, scope: Scope, choices: tuple[Component, ...], refined: dict[int, Expression], *, may_lack: bool
    ) -> str:
        apart = scope in self._choices
        alike = [choice for number, choice in enumerate(choices, 1) if not apart and number not in refined]
        tests = [self._fits(scope, alike)]
        for number, choice in enumerate(choices, 1):
            if apart or number in refined:
                is_chosen = not apart or f"?{scope}Choice = {number}"
                tests.append(all_of([is_chosen, self._fits(scope, [choice]), refined.get(number, True)]))
        template = "components/optional" if may_lack else "components/tested"
        slots = {"event": self._writer.event, "scope": scope, "term": self._writer.variable(scope)}
        tested = fill(template, test=filter_test(any_of(tests)), **slots)
        numbers = wrapped(map(str, range(1, len(choices) + 1)))
        return f"VALUES ?{scope}Choice {{ {numbers} }}\n{tested}" if apart else tested

    def _fits(self, scope: Scope, choices: list[Component]) -> Expression:
        writer, knowledge = self._writer, self._writer.setting.knowledge
        if unnamed := [choice for choice in choices if not choice.terms]:
            named = [choice for choice in choices if choice.terms]
            return any_of([*(self._is_of_kind(scope, choice) for choice in unnamed), self._fits(scope, named)])
        if not choices:
            return False
        members: Set[str] = frozenset().union(*(knowledge.members(scope, choice) for choice in choices))
        terms = wrapped(map(writer.terms.iri, writer.listed(members)), ", ")
        containers = sorted({each for choice in choices for each in knowledge.containers(scope, choice)})
        term = writer.variable(scope)
        under = (fill("components/under", term=term, container=writer.terms.iri(each)) for each in containers)
        lacking = self._lenient and scope != "action" and f"!BOUND({term})"
        return any_of([lacking, bool(terms) and f"{term} IN ({terms})", *under])

    def _is_of_kind(self, scope: Scope, choice: Component) -> Expression:
        writer = self._writer
        others = writer.listed(writer.setting.knowledge.of_other_kinds(choice))
        term, terms = writer.variable(scope), wrapped(map(writer.terms.iri, others), ", ")
        return not terms or any_of([f"!BOUND({term})", f"{term} NOT IN ({terms})"])


def _is_optional(component: str) -> bool:
    return any(line.startswith("OPTIONAL") for line in component.split("\n"))


def filters(tests: list[Expression]) -> list[str]:
    """Oxigraph takes cubic time for a row of FILTERs, and in the end overflows its stack, so many become one."""
    return [f"FILTER {filter_test(test)}" for test in (tests if len(tests) <= _MOST_FILTERS else [all_of(tests)])]


def filter_test(test: Expression) -> str:
    # rdflib drops a FILTER whose expression is the bare literal false.
    return "(1 = 0)" if test is False else bracketed(test)
