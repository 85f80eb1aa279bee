"""Constraints and refinements as SPARQL expressions, which are true or false and never an error."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

from pyoxigraph import QuerySolutions, RdfFormat, Store

from oval_rdf.model.canonical import condition_id
from oval_rdf.model.counts import count_holds
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record, feature
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.options import Semantics
from oval_rdf.model.policy import Condition, Constraint
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.values import Value
from oval_rdf.rewrite.comparisons import compares, equals
from oval_rdf.rewrite.definitions import applied, computed, inputs_pattern
from oval_rdf.rewrite.logic import Expression, all_of, any_of, at_most_one, bracketed, how_many, negated
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import Terms, variable, wrapped

# With --fail-closed each level of odrl:xone writes its operands twice.
_LENIENT_XONE_DEPTH = 8


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the queries of one policy share."""

    knowledge: Knowledge
    semantics: Semantics
    namespaces: Mapping[str, str]
    guarded: bool = False  # for a store that may bend SPARQL's comparisons
    # With these, a list of more than `longest_list` members holds only those that the events at hand mention.
    mentioned: Set[str] | None = None
    longest_list: int = 0
    _described: dict[str, frozenset[str]] = field(default_factory=dict)
    _meeting: dict[Constraint, frozenset[str]] = field(default_factory=dict)

    def for_events(self, records: Sequence[Record], longest_list: int) -> "Setting":
        terms = {term for record in records for _, term in record.terms if term}
        values = {each.value.lexical for record in records for each in record.features}
        return replace(self, mentioned=terms | values, longest_list=longest_list)

    def described(self, constraint: Constraint) -> frozenset[str]:
        """The parties or assets for which the knowledge has the value that a refinement reads."""
        if constraint.scope not in ("party", "asset"):
            return frozenset()
        if constraint.left not in self._described:
            self._described[constraint.left] = self.knowledge.described(constraint.left)
        return self._described[constraint.left]

    def meeting(self, constraint: Constraint) -> frozenset[str]:
        """Those of them that meet the refinement. Queries list them, so that they need no knowledge to run."""
        if constraint not in self._meeting:
            about, store = self.knowledge.about(constraint.left), Store()
            known = ((term, value) for term in self.described(constraint) for value in about[term])
            named = ((term, value) for term, value in known if not value.ntriples.startswith("<_:"))
            statements = (f"<{term}> {feature(None, constraint.left, value).turtle} .\n" for term, value in named)
            store.load("".join(statements), RdfFormat.N_TRIPLES)
            writer = ConditionWriter(replace(self, mentioned=None))
            test = bracketed(writer.holds(replace(constraint, scope=None, unit_name="")))
            left = writer.terms.iri(constraint.left)
            rows = store.query(fill("known", prefixes=writer.terms.prologue(), feature=left, test=test))
            assert isinstance(rows, QuerySolutions)
            self._meeting[constraint] = frozenset(row[0].value for row in rows)
        return self._meeting[constraint]


def refuse_what_cannot_be_written(rules: Rules) -> None:
    """Queries are written when they are first needed, which would be too late to say this."""
    wary = (rule for rule in rules if not rule.is_duty and rules.semantics.fail_closed)
    waiting = [(condition, 0) for rule in wary for condition in rule.conditions]
    for condition, above in waiting:
        if not isinstance(condition, Constraint):
            if (depth := above + (condition.operator == "xone")) > _LENIENT_XONE_DEPTH:
                cause = f"--fail-closed takes odrl:xone only {_LENIENT_XONE_DEPTH} levels deep"
                raise InputError(f"{condition_id(condition)}: {cause}")
            waiting += [(operand, depth) for operand in condition.operands]


class ConditionWriter:
    """Writes the expressions of one query."""

    def __init__(self, setting: Setting, event: str = "?event") -> None:
        self.setting = setting
        self.terms = Terms(setting.namespaces, guarded=setting.guarded)
        self.event = event
        self.prohibits = False  # whether the rule at hand is a prohibition, which what cannot be compared matches
        # Where the query must work out measured values itself: whether such a constraint holds, and lacks a value.
        self.measured: Callable[[Constraint], tuple[Expression, Expression]] | None = None
        self.is_whole = True  # whether no list has been cut
        self.is_long = False  # whether it has a rule of very many constraints; see values/refined-long.rq

    def variable(self, name: str) -> str:
        """For the event's time, action, party or asset. Beside `?event_2` stands `?time_2`."""
        return f"?{name}{self.event.removeprefix('?event').replace('$', '_')}"

    def listed(self, names: Set[str]) -> list[str]:
        if self.setting.mentioned is None or len(names) <= self.setting.longest_list:
            return sorted(names)
        self.is_whole = False
        return sorted(names & self.setting.mentioned)

    def holds(self, condition: Condition, count: int = 1) -> Expression:
        if isinstance(condition, Constraint):
            return self._leaf(condition, count)
        operands = [self.holds(operand, count) for operand in condition.operands]
        if condition.operator != "xone":
            return any_of(operands) if condition.operator == "or" else all_of(operands)
        return self._one_of(operands)

    def _one_of(self, operands: list[Expression], *, or_none: bool = False) -> Expression:
        # Virtuoso cannot compile && between EXISTS inside an IF.
        if self.setting.guarded or all(isinstance(operand, bool) for operand in operands):
            return all_of([or_none or any_of(operands), at_most_one(operands)])
        return how_many(operands, "<= 1" if or_none else "= 1")

    def three_valued(self, condition: Condition, count: int, *, surely: bool) -> Expression:
        """It holds whatever the missing values are or, unless `surely`, it could hold if they were known."""
        if isinstance(condition, Constraint):
            return any_of([self._leaf(condition, count), not surely and self.missing(condition)])
        if condition.operator != "xone":
            operands = [self.three_valued(each, count, surely=surely) for each in condition.operands]
            return any_of(operands) if condition.operator == "or" else all_of(operands)
        sure = [self.three_valued(each, count, surely=True) for each in condition.operands]
        possible = [self.three_valued(each, count, surely=False) for each in condition.operands]
        if surely:
            return all_of([self._one_of(sure), self._one_of(possible)])
        return all_of([self._one_of(sure, or_none=True), any_of(possible)])

    def _leaf(self, constraint: Constraint, count: int) -> Expression:
        if constraint.always_holds:
            return True
        if constraint.measure:
            return self.measured(constraint)[0] if self.measured else count_holds(constraint, count)
        own = self.on_own_values(constraint)
        if constraint.is_function:
            return any_of([negated(self.has_value(constraint)), own])
        if constraint.converted and (self.prohibits or constraint.quantifier == "no"):
            has_other_unit = f"EXISTS {{ {self.event} {self.terms.iri(constraint.converted)} oval:incomparable }}"
            own = any_of([own, has_other_unit]) if self.prohibits else all_of([own, negated(has_other_unit)])
        if constraint.left == DATE_TIME or not self.setting.described(constraint):
            return own
        known = self._among(constraint, self.setting.meeting(constraint))
        return any_of([own, all_of([known, negated(self.has_value(constraint))])])

    def missing(self, constraint: Constraint) -> Expression:
        if constraint.measure or constraint.left == DATE_TIME:
            return self.measured(constraint)[1] if self.measured and constraint.measure else False
        known = self._among(constraint, self.setting.described(constraint))
        return all_of([negated(self.has_value(constraint)), negated(known)])

    def _among(self, constraint: Constraint, names: Set[str]) -> Expression:
        scope, terms = str(constraint.scope), wrapped(map(self.terms.iri, self.listed(names)), ", ")
        slots = {"event": self.event, "scope": scope, "term": self.variable(scope), "terms": terms}
        return bool(terms) and fill("conditions/known", **slots)

    def on_own_values(self, constraint: Constraint) -> Expression:
        if constraint.source:
            value = computed(self.terms, constraint.source)
        else:
            value = self.variable("time") if constraint.left == DATE_TIME else variable(constraint.left)
        if constraint.converted:
            value = f"COALESCE(?in_its_unit, {value})"
        return all_of(self._quantified(constraint, test) for test in self.value_tests(constraint, value))

    def value_tests(self, constraint: Constraint, value: str) -> list[Expression]:
        """The tests on a single value that a constraint is made of."""
        knowledge, operands = self.setting.knowledge, constraint.operands

        def is_one_of(chosen: Sequence[Value]) -> Expression:
            named = {each.data for each in chosen if each.kind in ("iri", "text")}
            related = (knowledge.related(constraint.operator, each) for each in named)
            others = {name for names in related if len(names) > 1 for name in self.listed(names)} - named
            return equals(self.terms, value, chosen, others)

        if constraint.test and constraint.test.tokens:
            test = constraint.test
            return [any_of(applied(self.terms, test, value, each, on_error=self.prohibits) for each in operands)]
        if constraint.orders:
            return [any_of(compares(self.terms, value, constraint.operator, operand) for operand in operands)]
        if constraint.needs_every_operand:
            return [is_one_of([operand]) for operand in operands]
        return [is_one_of(operands)]

    def _quantified(self, constraint: Constraint, test: Expression) -> Expression:
        quantifier = constraint.quantifier
        if constraint.left == DATE_TIME:
            return negated(test) if quantifier == "no" else test
        if test is False and quantifier != "no":
            return False
        slots = {"event": self.event, "feature": self.terms.iri(constraint.left), "value": variable(constraint.left)}
        template = "plain" if not constraint.scope else "refined-long" if self.is_long else "refined"
        values = fill(f"values/{template}", scope=str(constraint.scope), **slots)
        if constraint.source:
            values = inputs_pattern(self.terms, constraint.source, self.event)
        if constraint.converted:
            values = fill(
                "values/converted", values=values, event=self.event, feature=self.terms.iri(constraint.converted)
            )
        present = "" if quantifier == "some" else self.has_value(constraint)
        return fill(f"conditions/{quantifier}-value", values=values, test=bracketed(test), present=present)

    def has_value(self, constraint: Constraint) -> str:
        if constraint.source:
            values = inputs_pattern(self.terms, constraint.source, self.event)
            is_computed = f"(STRLEN(STR({computed(self.terms, constraint.source)})) >= 0)"
            return fill("conditions/some-value", values=values, test=is_computed)
        left = self.terms.iri(constraint.left)
        step, value = (" ?its_features . ?its_features ", "?any_value") if self.is_long else ("/", "[]")
        plain = f"EXISTS {{ {self.event} {left} {value} }}"
        if not constraint.scope:
            return plain
        return f"({plain} || EXISTS {{ {self.event} oval:{constraint.scope}Features{step}{left} {value} }})"
