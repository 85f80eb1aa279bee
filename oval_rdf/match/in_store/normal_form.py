"""Checks that a store's events are in normal form, and that the store compares their values as SPARQL says."""

from collections.abc import Iterator
from contextlib import suppress

from pyoxigraph import Literal, NamedNode

from oval_rdf.match.embedded import EventStore
from oval_rdf.match.in_store.asking import Asker
from oval_rdf.match.in_store.stores import SparqlEndpoint
from oval_rdf.match.in_store.times import check_times
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.clock import is_derived
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record, Supplied, feature
from oval_rdf.model.policy import ORDERINGS, SCOPES, Constraint, Scope
from oval_rdf.model.terms import COUNT, DATE_TIME, LOCAL, OVAL, POLICY, XSD
from oval_rdf.model.times import SECOND
from oval_rdf.model.values import Value, number
from oval_rdf.model.vocabulary import Slot, is_feature
from oval_rdf.read.events.adapters import FOREIGN_MARKS, STAND_INS
from oval_rdf.read.events.statements import PROPERTIES
from oval_rdf.read.events.values import reader_of
from oval_rdf.read.syntax.graph import Term, value_in
from oval_rdf.rewrite.conditions import ConditionWriter
from oval_rdf.rewrite.logic import bracketed
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import text

_KNOWN = {OVAL + name for name in (*PROPERTIES, *(f"{scope}Features" for scope in SCOPES))}
_SAMPLED_VALUES = 100
_TESTS_PER_QUERY = 40


def stored_value(term: Term) -> Value:
    """Raises ValueError."""
    if isinstance(term, Literal) and term.datatype.value.endswith("uration") and "P" not in term.value:
        return Value("duration", int(number(term.value).data * SECOND))  # Virtuoso gives seconds
    return value_in(term) if isinstance(term, Literal) else Value("iri", term.value)


class Inspector:
    def __init__(self, program: Program, asker: Asker) -> None:
        self._program = program
        self._asker = asker
        self.caveats: dict[Caveat, None] = {}  # without the store's name

    def _refuse_any(self, pattern: str, cause: str, *, showing: bool = True) -> None:
        """`showing`: the pattern binds ?found to what is wrong."""
        columns = "?event ?found" if showing else "?event"
        if self._asker.count(columns, pattern):
            example = next(iter(self._asker.some(columns, pattern)), {})
            found = f": {example['found']}" if "found" in example else ""
            raise self._not_normal(f"the event {example.get('event', '')} {cause}{found}")

    def _not_normal(self, cause: str) -> InputError:
        return InputError(
            f"{self._asker.store.name}: {cause}. Events in a store must be in normal form; "
            "load what 'oval-rdf convert LOG --policy POLICY' writes"
        )

    def check_events(self) -> None:
        for name in ("time", "action"):
            self._refuse_any(fill("store/lacking", property=name), f"has no oval:{name}", showing=False)
        for name in PROPERTIES:
            self._refuse_any(fill("store/repeated", property=name), f"has more than one oval:{name}", showing=False)
        self._refuse_any(fill("store/odd-time"), "has a time that is not an xsd:dateTime with a zone")
        self._refuse_any("?event oval:action [] FILTER (isBlank(?event))", "is a blank node", showing=False)
        self._check_names()
        marks = " ".join(f"<{mark}>" for mark in sorted(FOREIGN_MARKS))
        for statement in ("?event a ?found", "?event ?found []"):
            foreign = f"VALUES ?found {{ {marks} }} {statement} FILTER NOT EXISTS {{ ?event oval:action [] }}"
            self._refuse_any(foreign, "is in another vocabulary")
        for scope in ("party", "asset"):
            names = " ".join(f"<{name}>" for name, meant in STAND_INS.items() if meant == scope)
            self._refuse_any(fill("store/stand-in", names=names, scope=scope), f"has no oval:{scope}, but")
        if not self._asker.store.is_one_graph:
            read = " ".join(f"<{name}>" for name in sorted(_KNOWN | self._program.vocabulary.constraints.keys()))
            self._refuse_elsewhere(fill("store/out-of-reach", marks=marks, read=read))
        if isinstance(self._asker.store, SparqlEndpoint):  # any other runs on our own engine
            check_times(self._asker)

    def check_empty(self) -> None:
        """No events may as well mean the wrong graph."""
        self._refuse_elsewhere("GRAPH ?found { ?event oval:action [] }", anywhere=True)
        if self._asker.some("?event", "?event ?property ?found"):
            raise InputError(f"{self._asker.store.name}: holds triples, but none of them is an event")

    def _refuse_elsewhere(self, pattern: str, *, anywhere: bool = False) -> None:
        for row in self._asker.some("?found", pattern, anywhere=anywhere):
            raise InputError(
                f"{self._asker.store.name}: the graph {row['found']} holds events, or parts of them, that are "
                "not in the graph being evaluated; name the right one with --graph"
            )

    def _check_names(self) -> None:
        is_short = f"FILTER (STRSTARTS(STR(?found), {text(LOCAL)}))"
        for scope in SCOPES:
            terms = f"?event oval:{scope} ?found"
            self._refuse_any(f"{terms} FILTER (!isIRI(?found))", f"has an oval:{scope} that is not an IRI")
            needs_all = scope == "action" or (scope == "asset" and self._program.vocabulary.origins)
            names = self._asker.found(terms if needs_all else f"{terms} {is_short}")
            self._refuse_short_names(scope, [name.value for name in names])
        scoped = "|".join(f"oval:{scope}Features" for scope in SCOPES)
        statements = f"{{ ?event oval:action [] ; ?found [] }} UNION {{ ?event {scoped} [ ?found [] ] }}"
        aliases = self._program.vocabulary.aliases
        predicates = [predicate.value for predicate in self._asker.found(statements)]
        read = {*self._program.rules.features, POLICY}
        self._refuse_short_names("feature", [x for x in predicates if x.startswith(LOCAL) or aliases.get(x) in read])
        if unknown := [name for name in predicates if not (is_feature(name) or is_derived(name) or name in _KNOWN)]:
            raise self._not_normal(f"an event has {unknown[0]}, which is no property of events")

    def _refuse_short_names(self, slot: Slot, names: list[str]) -> None:
        for name in names:
            with suppress(ValueError):
                if self._program.vocabulary.resolve(slot, name) == name:
                    continue
            raise self._not_normal(f"an event has the {slot} {name}, which stands for another term")

    def supplied(self) -> Iterator[Supplied]:
        """Checks each feature that the policy reads, and gives the kinds of its values."""
        for left, constraints in self._program.vocabulary.constraints.items():
            constraints = tuple(each for each in constraints if not each.source)
            scopes = dict.fromkeys([None, *(each.scope for each in constraints)])
            for scope in () if left in (COUNT, DATE_TIME) else scopes:
                yield from self._feature(left, scope, constraints)
        for aspect, left in self._program.rules.known_refinements:
            knowledge = self._program.knowledge
            if terms := ", ".join(f"<{term}>" for term in sorted(knowledge.described(left))):
                for term in self._asker.found(f"?event oval:{aspect} ?found FILTER (?found IN ({terms}))"):
                    yield from ((aspect, left, value.sort) for value in knowledge.about(left)[term.value])

    def _feature(self, left: str, scope: Scope | None, constraints: tuple[Constraint, ...]) -> Iterator[Supplied]:
        path = (f"oval:{scope}Features/" if scope else "") + f"<{left}>"
        values = f"?event oval:action [] . ?event {path} ?found ."
        sorted_out = fill("store/kinds", values=values)
        kinds = {row["kind"].value if "kind" in row else "odd" for row in self._asker.all("?kind", sorted_out)}
        # Equality reads text through STR(), which sees past a language tag or a datatype. Order does not.
        for odd in kinds & ({"odd", "marked text"} if any(c.operator in ORDERINGS for c in constraints) else {"odd"}):
            example = next(iter(self._asker.some("?event ?found", f'{sorted_out}\nFILTER (?kind = "{odd}")')), {})
            event, value = example.get("event", ""), example.get("found", "a value")
            raise self._not_normal(f"the event {event} has {value} as {left}")
        if kinds & {"text", "marked text", "numeral"}:
            self._check_words(left, sorted_out, constraints)
        if kinds:
            self._check_comparisons(left, values, constraints)
        yield from ((scope or "", left, kind.removeprefix("marked ")) for kind in kinds)

    def _check_words(self, left: str, sorted_out: str, constraints: tuple[Constraint, ...]) -> None:
        """Text such as "yes" or "1,5" would have been read as the kind of its operands, which the store cannot do."""
        has_numbers = any(operand.as_number is not None for each in constraints for operand in each.operands)
        kinds = '"text", "marked text"' if has_numbers else '"text", "marked text", "numeral"'
        for term in self._asker.found(f"{sorted_out}\nFILTER (?kind IN ({kinds}))"):
            with suppress(ValueError):
                value = stored_value(term)
                read, caveats = reader_of(left, self._program.vocabulary).value(value)
                self.caveats |= dict.fromkeys(caveats)
                if read in ((value,), (Value("iri", value.data),)):
                    continue
            raise self._not_normal(f"an event has {term} as {left}, which stands for another value")

    def _check_comparisons(self, left: str, values: str, constraints: tuple[Constraint, ...]) -> None:
        """Stores differ on mixed datatypes and text beyond ASCII, so theirs and our tests must agree on a sample."""
        writers = self._asker.writer, (own := ConditionWriter(self._program.setting))
        tests = ([writer.value_tests(constraint, "?found") for writer in writers] for constraint in constraints)
        pairs = {pair for both in tests for pair in zip(*both, strict=True)}
        ordered = sorted(pair for pair in pairs if all(isinstance(test, str) for test in pair))
        for start in range(0, len(ordered), _TESTS_PER_QUERY):
            theirs, ours = (_marks(tests) for tests in zip(*ordered[start : start + _TESTS_PER_QUERY], strict=True))
            answers = self._asker.some("?found ?marks", f"{values} BIND ({theirs} AS ?marks)", _SAMPLED_VALUES)
            try:
                given = [feature(None, left, stored_value(row["found"])) for row in answers]
            except ValueError as error:
                raise self._not_normal(f"an event's {left} cannot be read: {error}") from None
            query = f"{own.terms.prologue()}\nSELECT ?event ({ours} AS ?marks) {{ ?event <{left}> ?found }}"
            samples = {f"sample:{n}": Record(0, "", OVAL, None, None, (each,)) for n, each in enumerate(given)}
            expected = EventStore(samples).solutions_by_event(query)
            for name, row in zip(samples, answers, strict=True):
                if expected[f"<{name}>"][0]["marks"].strip('"') != row.get("marks", NamedNode(XSD)).value:
                    value = row["found"]
                    raise self._asker.incomplete(f"it does not compare {value}, a value of {left}, as SPARQL asks")


def _marks(tests: tuple[str, ...]) -> str:
    return "CONCAT(" + ", ".join(f'COALESCE(IF({bracketed(test)}, "y", "n"), "n")' for test in tests) + ', "")'
