"""Whether what a user's query finds for one event could depend on other events.

It does not if each statement that can bear on an event's rows is that event's own, or the knowledge's. So the query's
algebra is walked with what each variable is sure to stand for, and whatever cannot be shown harmless is a doubt.
No event is taken to be the party or the asset of another.
"""

from collections.abc import Set
from enum import Flag, auto
from typing import Any

from oval_rdf.model.terms import OVAL, RDF, iris
from oval_rdf.read.syntax.outline import DoubtError, Outline

_TYPE = RDF + "type"
_TO_PARTS = iris(OVAL, "actionFeatures partyFeatures assetFeatures")
_TO_TERMS = iris(OVAL, "party asset")
_OF_EVENTS = _TO_PARTS | _TO_TERMS | iris(OVAL, "time action policy")


def relates_events(query: str, known_predicates: Set[str]) -> bool:
    """`known_predicates` are those that the knowledge uses, and no rule reads as a feature. In doubt it says True."""
    from rdflib import Variable

    try:
        outline = Outline(query)
        walk = _Walk(outline, known_predicates - _OF_EVENTS)
        select = _algebra(outline.text)
        if select.name != "SelectQuery" or select.datasetClause or select.p.name == "Slice":
            return True
        walk.pattern(select.p, {Variable("event"): _Kind.EVENT}, {})
    except (DoubtError, RecursionError):
        return True
    # The knowledge may use a predicate that no rule reads, and that the query shows events to have as well.
    return not walk.read_of_event.isdisjoint(walk.read_of_others)


def _algebra(query: str) -> Any:
    from rdflib import URIRef
    from rdflib.plugins.sparql.algebra import translateQuery, traverse
    from rdflib.plugins.sparql.parser import parseQuery

    def in_full(node: Any) -> URIRef | None:
        """Of two prefixes for one namespace, rdflib would forget the first."""
        is_name = isinstance(node, dict) and getattr(node, "name", "") == "pname"
        return URIRef(prefixes[node.prefix or ""] + (node.localname or "")) if is_name else None

    try:
        parsed = parseQuery(query)
        prefixes = {each.prefix or "": str(each.iri) for each in parsed[0] if each.name == "PrefixDecl"}
        parsed[1] = traverse(parsed[1], visitPost=in_full)
        return translateQuery(parsed).algebra
    except Exception:  # rdflib raises that very class
        raise DoubtError from None


class _Kind(Flag):
    """What a variable may stand for, in the rows of one event."""

    EVENT = auto()
    PART = auto()  # the node that holds the features of its action, party or asset
    TERM = auto()  # its party or asset
    NODE = auto()  # anything that it or the knowledge mentions
    ANY = auto()


_Facts = dict[Any, _Kind]  # by variable or blank node
_OWN = _Kind.EVENT | _Kind.PART


class _Walk:
    def __init__(self, outline: Outline, known: Set[str]) -> None:
        self._outline = outline
        self._known = known
        self._tests: dict[str, Any] = {}
        # Predicates, and for rdf:type classes.
        self.read_of_event: set[str] = set()
        self.read_of_others: set[str] = set()

    def pattern(self, node: Any, given: _Facts, outer: _Facts) -> _Facts:
        """What each of its rows is sure to bind. Raises DoubtError.

        Only rows that agree with `given` matter. `outer` is the part of that which an EXISTS around it has bound.
        """
        match node.name:
            case "BGP" | "Join":
                return self._join(node, given, outer)
            case "Union":
                one, other = self.pattern(node.p1, given, outer), self.pattern(node.p2, given, outer)
                return {each: one[each] | other[each] for each in one.keys() & other.keys()}
            case "LeftJoin":
                # What the left side does not bind would range over all events on the right.
                bound = self.pattern(node.p1, given, outer)
                optional = self.pattern(node.p2, outer | bound, outer)
                self._expression(node.expr, outer | bound | optional)
                return bound
            case "Minus":
                bound = self.pattern(node.p1, given, outer)
                self.pattern(node.p2, bound, {})
                return bound
            case "Filter" | "OrderBy":
                bound = self.pattern(node.p, given, outer)
                self._expression(node.expr, outer | bound)
                return bound
            case "Extend":
                return self._extend(node, given, outer)
            case "AggregateJoin":
                return self._aggregate(node, given)
            case "Project":
                bound = self.pattern(node.p, _only(given, node.PV), {})
                return _only(bound, node.PV)
            case "ToMultiSet" | "Distinct" | "Reduced":
                return self.pattern(node.p, given, outer)
            case "Slice":
                return self.pattern(node.p, {}, {})
            case "values":
                return {}
        raise DoubtError

    def _extend(self, node: Any, given: _Facts, outer: _Facts) -> _Facts:
        from rdflib import Variable

        if node.var in outer:
            raise DoubtError  # engines differ on this
        is_alias = isinstance(node.expr, Variable)
        below = {each: kind for each, kind in given.items() if each != node.var}
        if is_alias and node.var in given:
            below.setdefault(node.expr, given[node.var])
        bound = self.pattern(node.p, below, outer)
        self._expression(node.expr, outer | bound)
        return bound | {node.var: bound[node.expr]} if is_alias and node.expr in bound else bound

    def _aggregate(self, node: Any, given: _Facts) -> _Facts:
        """A group is one event's only if that event is among its keys, which rdflib hands on as samples."""
        from rdflib import Variable

        keys = [each for each in node.p.expr or () if isinstance(each, Variable)]
        samples = {each.res: each.vars for each in node.A if each.name == "Aggregate_Sample" and each.vars in keys}
        bound = self.pattern(node.p.p, {key: given[name] for name, key in samples.items() if name in given}, {})
        self._expression([node.A, node.p.expr], bound)
        return _only(bound, keys) | {name: bound[key] for name, key in samples.items() if key in bound}

    def _expression(self, expression: Any, bound: _Facts) -> None:
        from rdflib import Literal

        if isinstance(expression, Literal) and not expression.datatype:
            for number in dict.fromkeys(expression.split()):
                if number not in self._tests:
                    self._tests[number] = _algebra(self._outline.tests.get(number, "")).p.p
                self.pattern(self._tests[number], bound, bound)
        elif isinstance(expression, dict | list):
            for part in expression.values() if isinstance(expression, dict) else expression:
                self._expression(part, bound)

    def _join(self, node: Any, given: _Facts, outer: _Facts) -> _Facts:
        triples, others, waiting = [], [], [node]
        while waiting:
            part = waiting.pop()
            if part.name == "Join":
                waiting += (part.p2, part.p1)
            elif part.name == "BGP":
                triples += part.triples
            else:
                others.append(part)
        bound: _Facts = {}
        triples = self._settle(triples, given, bound)
        for other in others:
            for variable, kind in self.pattern(other, given | bound, outer).items():
                bound.setdefault(variable, kind)
        if self._settle(triples, given, bound):
            raise DoubtError
        return bound

    def _settle(self, triples: list[Any], given: _Facts, bound: _Facts) -> list[Any]:
        """Adds to `bound` what the harmless triples bind, and returns the others."""
        while triples:
            # What is read of the event comes first, since that says most of a variable.
            facts = given | bound
            own = [each for each in triples if facts.get(each[0], _Kind.ANY) in _OWN | _Kind.TERM]
            settled = {each for each in own or triples if self._settles(each, given, bound)}
            settled = settled or {each for each in triples if own and self._settles(each, given, bound)}
            if not settled:
                break
            triples = [each for each in triples if each not in settled]
        return triples

    def _settles(self, triple: Any, given: _Facts, bound: _Facts) -> bool:
        from rdflib import BNode, URIRef, Variable

        subject, path, value = triple
        start, end = (bound.get(each) or given.get(each, _Kind.ANY) for each in (subject, value))
        if path == URIRef(_TYPE) and isinstance(value, URIRef):
            if not self._is_harmless_type(start, str(value)):
                return False
        elif reached := self._follow(path, start, backwards=False):
            end = reached if end & (_Kind.NODE | _Kind.ANY) else end
        elif reached := self._follow(path, end, backwards=True):
            start = reached if start & (_Kind.NODE | _Kind.ANY) else start
        else:
            return False
        for term, kind in ((subject, start), (value, end)):
            if isinstance(term, Variable | BNode):
                bound[term] = _Kind.NODE if _Kind.ANY in kind else kind
        return True

    def _is_harmless_type(self, subject: _Kind, kind: str) -> bool:
        if subject in _OWN:
            self.read_of_event.add(kind)
            return True
        if kind == OVAL + "Event":
            return False
        if subject in _Kind.TERM:
            return True
        self.read_of_others.add(kind)
        return _TYPE in self._known

    def _follow(self, path: Any, start: _Kind, *, backwards: bool) -> _Kind | None:
        """Where a path leads, unless it may pass through another event."""
        from rdflib import URIRef, Variable
        from rdflib.paths import AlternativePath, InvPath, MulPath, NegatedPath, SequencePath

        if isinstance(path, URIRef):
            return _united([self._step(str(path), kind, backwards=backwards) for kind in start])
        if isinstance(path, Variable) or (
            isinstance(path, NegatedPath) and all(isinstance(each, URIRef) for each in path.args)
        ):
            return _Kind.NODE if start in _OWN and not backwards else None
        if isinstance(path, InvPath):
            return self._follow(path.arg, start, backwards=not backwards)
        if isinstance(path, AlternativePath):
            return _united([self._follow(each, start, backwards=backwards) for each in path.args])
        reached: _Kind | None = start
        if isinstance(path, SequencePath):
            for each in reversed(path.args) if backwards else path.args:
                reached = reached and self._follow(each, reached, backwards=backwards)
            return reached
        # With no step at all, a path from anywhere reaches every node that any event mentions.
        if not isinstance(path, MulPath) or (path.zero and _Kind.ANY in start):
            return None
        reached = self._follow(path.path, start, backwards=backwards)
        while path.more and reached:
            further = _united([reached, self._follow(path.path, reached, backwards=backwards)])
            if further == reached:
                break
            reached = further
        return _united([start, reached]) if path.zero else reached

    def _step(self, predicate: str, start: _Kind, *, backwards: bool) -> _Kind | None:
        if start in _OWN and not backwards:
            self.read_of_event.add(predicate)
            if start == _Kind.EVENT and predicate in _TO_PARTS | _TO_TERMS:
                return _Kind.PART if predicate in _TO_PARTS else _Kind.TERM
            return _Kind.NODE
        if start == _Kind.TERM and not backwards and predicate not in _OF_EVENTS:
            return _Kind.NODE
        if predicate not in self._known or predicate == _TYPE:  # every event has a type
            return None
        self.read_of_others.add(predicate)
        return _Kind.NODE


def _united(kinds: list[_Kind | None]) -> _Kind | None:
    united = _Kind(0)
    for kind in kinds:
        if kind is None:
            return None
        united |= kind
    return united


def _only(facts: _Facts, variables: list[Any]) -> _Facts:
    return {each: kind for each, kind in facts.items() if each in variables}
