"""The account of a policy's statements: each is read, or is known to be harmless, or is reported."""

from collections import Counter
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Literal

from pyoxigraph import BlankNode, NamedNode

from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.errors import InputError
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES
from oval_rdf.model.profile import Profile
from oval_rdf.model.terms import LOCAL, ODRL, RDF, iris, local_name
from oval_rdf.read.policy.dialects.names import DIALECTS, ODRL_PROPERTIES, ODRL_TYPES, names_of
from oval_rdf.read.policy.view import COMPONENTS, LOGICAL_OPERATORS, STRUCTURE, iris_of, items, shown
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Graph, Term

Kind = Literal["policy", "rule", "constraint", "action", "party", "asset"]

_OPERANDS = ("leftOperand", "rightOperand", "rightOperandReference")
_CONSTRAINT_PARTS = (*_OPERANDS, "operator", *LOGICAL_OPERATORS)
_RESTRICTING = (*STRUCTURE, *_CONSTRAINT_PARTS, *COMPONENTS, "inheritFrom")
_CONSTRAINT_TYPES = {NamedNode(ODRL + "Constraint"), NamedNode(ODRL + "LogicalConstraint")}
# Their values are things in their own right, so a constraint there is not one on the subject.
_LEADING_ELSEWHERE = iris(ODRL, "uid profile assigner assigneeOf assignerOf hasPolicy function partOf includedIn")
_LEADING_ELSEWHERE |= iris(ODRL, "implies relation inheritAllowed inheritRelation")
_READ_AS_KNOWLEDGE = HIERARCHY_PREDICATES | iris(ODRL, "hasPolicy assigneeOf")


class Part:
    """A policy, rule, constraint, action, party or asset. It notes which of its properties have been asked for."""

    def __init__(self, graph: Graph, node: Term, kind: Kind, place: str) -> None:
        self.graph = graph
        self.node = node
        self.kind = kind
        self.place = place  # its file, and how a message points to it
        self.about = graph.about(node)
        self.taken = {RDF + "type"}

    def objects(self, predicate: str) -> list[Term]:
        self.taken.add(predicate)
        return list(self.about.get(predicate, ()))

    def iris(self, predicate: str) -> list[str]:
        self.taken.add(predicate)
        return iris_of(self.graph, self.node, predicate)

    def items(self, predicate: str) -> list[Term]:
        if predicate not in self.about:
            return []
        self.taken.add(predicate)
        return items(self.graph, self.node, predicate, self.place)

    def is_a(self, *names: str) -> bool:
        return any(NamedNode(ODRL + name) in self.about.get(RDF + "type", ()) for name in names)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place} {cause}")

    def warn(self, code: Code, cause: str) -> None:
        self.graph.caveats.append(Caveat(code, f"{self.place} {cause}"))


class Account:
    def __init__(self, graph: Graph, profile: Profile, knowledge: Sequence[Graph] = ()) -> None:
        self._graph = graph
        self._profile = profile
        self._knowledge = knowledge
        self._parts: dict[tuple[Term, Kind], Part] = {}
        self.read: set[Term] = set()  # all the nodes that some rule is made of

    def open(self, node: Term, kind: Kind, place: str) -> Part:
        part = Part(self._graph, node, kind, place)
        self.read.add(node)
        # What one use of a shared part has read is read.
        part.taken = self._parts.setdefault((node, kind), part).taken
        return part

    def refuse_what_restricts(self, part: Part, but: Collection[str] = ()) -> None:
        """What is left of a part, `but` for what will yet be read, is an error if it surely was meant to restrict."""
        for predicate in sorted((part.about.keys() - part.taken).difference(but, _LEADING_ELSEWHERE)):
            name, written = local_name(predicate), shown(predicate)
            if predicate.startswith(ODRL) and name in _RESTRICTING:
                raise part.error(f"has {written}, which ODRL does not allow there; ignoring it would be unsafe")
            if hidden := self._hidden_restriction(list(part.about[predicate])):
                risk = "ignoring it could grant what it restricts"
                raise part.error(f"holds {hidden} under the unknown property {written}; {risk}")
            if predicate.startswith((ODRL, LOCAL)) and (meant := get_close_matches(name, _RESTRICTING, 1, 0.82)):
                raise part.error(f"has the unknown property {written}; did you mean odrl:{meant[0]}?")
            if part.kind == "rule" and predicate.startswith((ODRL, *DIALECTS["default_namespaces"])):
                if name in DIALECTS["party_and_asset_keys"].split():
                    raise part.error(f"has the unknown property {name}; did you mean odrl:target or odrl:assignee?")
                _refuse_left_operand(part, name)

    def settle(self, known_features: set[str]) -> None:
        """Reports all that is left. `known_features` are those that refinements look up in the knowledge."""
        first: dict[tuple[str, Code, str], Part] = {}
        counts: Counter[tuple[str, Code, str]] = Counter()
        for part in self._parts.values():
            for code, cause in self._findings(part, known_features):
                first.setdefault(key := (self._graph.file_of(part.node), code, cause), part)
                counts[key] += 1
        for key, part in first.items():
            count = counts[key] if counts[key] > 1 else 0
            self._graph.caveats.append(Caveat(key[1], f"{part.place} {key[2]}", count))

    def _findings(self, part: Part, known_features: set[str]) -> list[tuple[Code, str]]:
        found: list[tuple[Code, str]] = []
        for kind in part.about.get(RDF + "type", ()):
            if kind.value.startswith(ODRL) and kind.value not in ODRL_TYPES:
                found.append(("unknown-term", f"has the type {shown(kind.value)}, which ODRL does not have"))
        for predicate in sorted(part.about.keys() - part.taken):
            if self._is_harmless(part, predicate) or self._is_knowledge(part, predicate, known_features):
                continue
            if predicate.startswith(ODRL) and (part.kind == "rule" or _is_own_action(part)):
                _refuse_left_operand(part, local_name(predicate))
                if predicate not in ODRL_PROPERTIES and predicate not in standard_vocabulary().standard["feature"]:
                    raise part.error(f"has {shown(predicate)}, which ODRL does not have; ignoring it would be unsafe")
            advice = "if it restricts, write it as a constraint, or say what it means in a --profile"
            found.append(("unread-statement", f"has {shown(predicate)}, which is not read; {advice}"))
        return found

    def _is_harmless(self, part: Part, predicate: str) -> bool:
        describes = part.kind in ("party", "asset") and predicate.startswith(tuple(self._profile.describing))
        return describes or not self._profile.harmless.isdisjoint(names_of(predicate))

    def _is_knowledge(self, part: Part, predicate: str, known_features: set[str]) -> bool:
        if part.kind not in ("action", "party", "asset"):
            return False
        if isinstance(part.node, BlankNode):
            return predicate in _READ_AS_KNOWLEDGE
        is_read = predicate in _READ_AS_KNOWLEDGE or predicate in known_features
        return is_read or any(predicate in graph.about(part.node) for graph in self._knowledge)

    def _hidden_restriction(self, values: list[Term]) -> str | None:
        waiting, seen = list(values), set(values)
        while waiting:
            about = self._graph.about(node := waiting.pop())
            if any(map(_is_constraint_part, about)) or _CONSTRAINT_TYPES.intersection(about.get(RDF + "type", ())):
                return "a constraint"
            if isinstance(node, BlankNode):
                if ODRL + "action" in about:
                    return "a rule"
                links = about.keys() - {ODRL + "hasPolicy"}
                fresh = {value for link in links for value in about[link]} - seen
                seen |= fresh
                waiting += fresh
        return None


def _is_own_action(part: Part) -> bool:
    return part.kind == "action" and isinstance(part.node, BlankNode)


def _refuse_left_operand(part: Part, name: str) -> None:
    # A rule may well have a version, and be written in a language.
    if ODRL + name in standard_vocabulary().standard["feature"] and name not in ("version", "language"):
        raise part.error(f"has {name} as a property, where it restricts nothing; make it a constraint")


def _is_constraint_part(predicate: str) -> bool:
    """Operands show a constraint in any namespace."""
    return local_name(predicate) in _OPERANDS or predicate.removeprefix(ODRL) in _CONSTRAINT_PARTS
