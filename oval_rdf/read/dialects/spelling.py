"""ODRL's terms, however they are spelled: undefined, under a wrong namespace, as text, or in another case."""

from collections.abc import Iterable
from functools import cache
from urllib.parse import unquote

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.policy import OPERATORS
from oval_rdf.model.terms import DCT, LOCAL, ODRL, PREFIXES, RDF, XSD, local_iri, local_name
from oval_rdf.read.dialects.repairs import Repairs, shown, table
from oval_rdf.read.graph import Node, Term
from oval_rdf.read.view import RULE_PROPERTIES, iri_of, policy_nodes
from oval_rdf.read.vocabulary import standard_vocabulary

_EDC = PREFIXES["edc"]
_TYPE_PROPERTIES = (ODRL + "type", LOCAL + "type", _EDC + "type")
_RULE_LINKS = (*RULE_PROPERTIES, "duty", "remedy", "consequence", "first", "rest")
_LICENCE_LINKS = {DCT + name for name in ("license", "rights", "accessRights")}
_TEXT = (XSD + "string", XSD + "anyURI", XSD + "anyType", RDF + "langString")


def _by_spelling(names: Iterable[str], others: dict[str, str] | None = None) -> dict[str, str]:
    spellings = {name: name for name in names} | (others or {})
    return {_plain(spelling): ODRL + name for spelling, name in spellings.items()}


def _plain(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")


@cache
def _words() -> dict[str, dict[str, str]]:
    """ODRL's properties, and by property the terms that it takes."""
    standard = {
        slot: [iri.removeprefix(ODRL) for iri in iris if iri.startswith(ODRL)]
        for slot, iris in standard_vocabulary().standard.items()
    }
    properties = f"{table()['iri_properties']} {table()['other_properties']}".split()
    return {
        "properties": _by_spelling(properties, table()["property_spellings"]),
        RDF + "type": _by_spelling(table()["types"].split()),
        ODRL + "action": _by_spelling(standard["action"]),
        ODRL + "leftOperand": _by_spelling(standard["feature"], table()["left_operand_spellings"]),
        ODRL + "operator": _by_spelling(OPERATORS, table()["operator_spellings"]),
        ODRL + "conflict": _by_spelling(("perm", "prohibit", "invalid")),
        ODRL + "rightOperand": _by_spelling(("policyUsage",)),
    }


def _meant(iri: str, words: dict[str, str]) -> str:
    """The ODRL term that an IRI was meant to be; else the IRI."""
    for namespace in (ODRL, *table()["default_namespaces"]):
        if iri.startswith(namespace):
            return words.get(_plain(iri[len(namespace) :]), iri)
    if iri.startswith("file:"):  # a bare word that another parser has resolved against the document's path
        return words.get(_plain(iri.rpartition("/")[2]), iri)
    for namespace in table()["wrong_namespaces"]:
        if iri.startswith(namespace) and (name := iri[len(namespace) :].lstrip("#/")):
            return words.get(_plain(name)) or (local_iri(name) if ".jsonld" in namespace else ODRL + name)
    return iri


def repair(repairs: Repairs) -> None:
    graph = repairs.graph
    properties: dict[str, str] = {}
    for subject, predicate, value in list(graph):
        if predicate not in properties:
            properties[predicate] = _meant(predicate, _words()["properties"])
        if properties[predicate] != predicate:
            repairs.replace(subject, predicate, value, value, under=properties[predicate])
            repairs.note("these are read as ODRL's properties", shown(predicate))
    _foreign_properties(repairs)
    for subject, value in graph.pairs(ODRL + "action"):
        is_named = isinstance(value, Literal) or value.value.startswith((LOCAL, ODRL))
        text = unquote(value.value.removeprefix(LOCAL).removeprefix(ODRL))
        if is_named and "," in text and (names := [name.strip() for name in text.split(",") if name.strip()]):
            repairs.replace(subject, ODRL + "action", value, *map(Literal, names))
            repairs.note("an action with commas is read as several", f'"{text}"')
    for subject, value in graph.pairs(ODRL + "operand"):
        if not isinstance(value, BlankNode) and not graph.objects(subject, ODRL + "operator"):
            repairs.replace(subject, ODRL + "operand", value, value, under=ODRL + "operator")
            repairs.note("odrl:operand is read as odrl:operator", shown(value.value))
    for name in table()["iri_properties"].split():
        _values(repairs, graph.pairs(ODRL + name), ODRL + name, ODRL + name)
    for _, action in graph.pairs(ODRL + "action"):
        if not isinstance(action, Literal) and graph.predicates(action):
            _action_node(repairs, action)
    _values(repairs, graph.pairs(RDF + "type"), RDF + "type", RDF + "type")
    for subject, value in graph.pairs(ODRL + "rightOperand"):
        if isinstance(value, NamedNode) or value.value in ("policyUsage", "odrl:policyUsage", ODRL + "policyUsage"):
            _values(repairs, [(subject, value)], ODRL + "rightOperand", ODRL + "rightOperand")
    for predicate in _TYPE_PROPERTIES:
        for subject, value in graph.pairs(predicate):
            if isinstance(value, Literal) and (kind := _words()[RDF + "type"].get(_plain(value.value))):
                repairs.replace(subject, predicate, value, NamedNode(kind), under=RDF + "type")


def _foreign_properties(repairs: Repairs) -> None:
    """On a policy or a rule, ODRL's words mean the same in whatever namespace a stray @vocab has put them."""
    graph = repairs.graph
    policies = dict.fromkeys(policy_nodes(graph))
    waiting: list[Node] = list(policies)
    seen: set[Term] = set(waiting)

    for holder, predicate, value in list(graph):
        is_link = value in policies and (predicate in _LICENCE_LINKS or local_name(predicate) == "hasPolicy")
        if is_link and holder not in policies and not predicate.startswith(ODRL):
            repairs.replace(holder, predicate, value, value, under=ODRL + "hasPolicy")
            repairs.note("these are read as odrl:hasPolicy", shown(predicate))
    while waiting:
        node = waiting.pop()
        for predicate in graph.predicates(node):
            name = local_name(predicate)
            is_lacking = name in ("action", "target", "assignee") and not graph.objects(node, ODRL + name)
            # A policy has metadata of all kinds, and what it names would narrow its prohibitions too.
            is_stray = predicate.removesuffix(name) in graph.vocabularies or "odrl" in predicate.lower()
            if is_lacking and node in policies and not is_stray:
                repairs.note("these are not ODRL's properties, and restrict nothing", predicate)
                continue
            for value in graph.objects(node, predicate) if is_lacking or name in _RULE_LINKS else ():
                is_rule = "action" in map(local_name, graph.predicates(value))
                if not predicate.startswith((ODRL, RDF)) and (is_lacking or is_rule):
                    repairs.replace(node, predicate, value, value, under=ODRL + name)
                    repairs.note("these are read as ODRL's properties", shown(predicate))
                if name in _RULE_LINKS and value not in seen and not isinstance(value, Literal):
                    seen.add(value)
                    waiting.append(value)


def _values(repairs: Repairs, pairs: list[tuple[Node, Term]], predicate: str, role: str) -> None:
    words, prefixes = _words().get(role, {}), PREFIXES | repairs.graph.prefixes
    for subject, value in pairs:
        if isinstance(value, BlankNode) or (isinstance(value, Literal) and value.datatype.value not in _TEXT):
            continue
        iri = value.value
        if isinstance(value, Literal):
            prefix, colon, rest = iri.strip().partition(":")
            is_prefixed = colon and prefix in prefixes and not rest.startswith("//")
            iri = iri_of(Literal(prefixes[prefix] + rest) if is_prefixed else value)
            if predicate not in (
                ODRL + name for name in ("uid", "unit", "profile", "dataType", "rightOperandReference")
            ):
                repairs.note("text is read as the IRI that it stands for", f'"{value.value}"')
        meant = _meant(iri, words) if words else iri
        if meant != iri and isinstance(value, NamedNode):
            repairs.note("these are read as ODRL's terms", f"{shown(iri)} as {shown(meant)}")
        if value != NamedNode(meant):
            repairs.replace(subject, predicate, value, NamedNode(meant))


def _action_node(repairs: Repairs, node: Node) -> None:
    graph = repairs.graph
    if isinstance(node, BlankNode):
        for predicate in (
            (*_TYPE_PROPERTIES, RDF + "type", LOCAL + "value") if not graph.objects(node, RDF + "value") else ()
        ):
            for value in graph.objects(node, predicate):
                if value != NamedNode(ODRL + "Action"):
                    repairs.replace(node, predicate, value, value, under=RDF + "value")
                    repairs.note("an action's type is read as the action", shown(value.value))
        for constraint in graph.objects(node, ODRL + "constraint"):
            repairs.replace(node, ODRL + "constraint", constraint, constraint, under=ODRL + "refinement")
            repairs.note("inside an action this is read as a refinement", "odrl:constraint")
    _values(repairs, [(node, value) for value in graph.objects(node, RDF + "value")], RDF + "value", ODRL + "action")
