"""ODRL's terms, however they are spelled: undefined, under a wrong namespace, as text, or in another case."""

from functools import lru_cache
from urllib.parse import unquote

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.policy import OPERATORS
from oval_rdf.model.profile import ANYONE, ANYTHING, Profile, word
from oval_rdf.model.terms import (
    LOCAL,
    ODRL,
    OVAL,
    PREFIXES,
    RDF,
    XSD,
    iris,
    local_iri,
    local_name,
    odrl_names,
    spells_iri,
)
from oval_rdf.read.policy.dialects.names import DIALECTS
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import iri_of, shown
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Node, Term

_TYPE_PROPERTIES = (ODRL + "type", LOCAL + "type", PREFIXES["edc"] + "type")
_TEXT = (XSD + "string", XSD + "anyURI", XSD + "anyType", RDF + "langString")
_OFTEN_TEXT = {ODRL + name for name in ("uid", "unit", "profile", "dataType", "rightOperandReference")}
_POLICY_USAGE = ("policyUsage", "odrl:policyUsage", ODRL + "policyUsage")
_PROPERTY = "property"


def properties(repairs: Repairs) -> None:
    """`edc:permissions` is `odrl:permission`."""
    for predicate in repairs.graph.all_predicates():
        if (meant := _meant(predicate, _PROPERTY, repairs.profile)) != predicate:
            for subject, value in repairs.graph.pairs(predicate):
                repairs.move(subject, predicate, value, meant)
                repairs.note(subject, "these are read as ODRL's properties", shown(predicate))


def listed_actions(repairs: Repairs) -> None:
    """`"read, print"` is two actions."""
    for subject, value in repairs.graph.pairs(ODRL + "action"):
        is_named = isinstance(value, Literal) or value.value.startswith((LOCAL, ODRL))
        text = unquote(value.value.removeprefix(LOCAL).removeprefix(ODRL))
        names = [name.strip() for name in text.split(",") if name.strip()]
        if is_named and "," in text and names:
            repairs.replace(subject, ODRL + "action", value, *map(Literal, names))
            repairs.note(subject, "an action with commas is read as several", f'"{text}"')


def spaces_around(repairs: Repairs) -> None:
    """JSON-LD keeps the spaces of `"read "`, where text in other syntaxes loses them."""
    for predicate in [ODRL + name for name in DIALECTS["iri_properties"].split()]:
        for subject, value in repairs.graph.pairs(predicate):
            if "%20" in (iri := value.value) and isinstance(value, NamedNode) and (name := _unpadded(iri)):
                repairs.replace(subject, predicate, value, Literal(name))
                _respell(repairs, subject, predicate, Literal(name), predicate)


def _unpadded(iri: str) -> str | None:
    namespace = next((each for each in (ODRL, *DIALECTS["default_namespaces"]) if iri.startswith(each)), "")
    written = unquote(iri.removeprefix(namespace))
    if not namespace or written == written.strip():
        return None
    return written.strip() if namespace == LOCAL or spells_iri(written.strip()) else namespace + written.strip()


def operand_for_operator(repairs: Repairs) -> None:
    for subject, value in repairs.graph.pairs(ODRL + "operand"):
        if not isinstance(value, BlankNode) and not repairs.graph.objects(subject, ODRL + "operator"):
            repairs.move(subject, ODRL + "operand", value, ODRL + "operator")
            repairs.note(subject, "odrl:operand is read as odrl:operator", shown(value.value))


def terms(repairs: Repairs) -> None:
    """Where an IRI belongs, `"USE"` is `odrl:use`."""
    for predicate in [ODRL + name for name in DIALECTS["iri_properties"].split()]:
        for subject, value in repairs.graph.pairs(predicate):
            _respell(repairs, subject, predicate, value, predicate)


def action_nodes(repairs: Repairs) -> None:
    """`{"type": "use", "constraint": …}` is the action `odrl:use` with a refinement."""
    graph = repairs.graph
    for _, action in graph.pairs(ODRL + "action"):
        if isinstance(action, Literal):
            continue
        if isinstance(action, BlankNode):
            if not graph.objects(action, RDF + "value"):
                _type_as_value(repairs, action)
            for constraint in graph.objects(action, ODRL + "constraint"):
                repairs.move(action, ODRL + "constraint", constraint, ODRL + "refinement")
                repairs.note(action, "inside an action this is read as a refinement", "odrl:constraint")
        for value in graph.objects(action, RDF + "value"):
            _respell(repairs, action, RDF + "value", value, ODRL + "action")


def _type_as_value(repairs: Repairs, action: Node) -> None:
    for predicate in (*_TYPE_PROPERTIES, RDF + "type", LOCAL + "value"):
        for value in repairs.graph.objects(action, predicate):
            if value != NamedNode(ODRL + "Action"):
                repairs.move(action, predicate, value, RDF + "value")
                repairs.note(action, "an action's type is read as the action", shown(value.value))


def types(repairs: Repairs) -> None:
    """`"type": "agreement"` makes an `odrl:Agreement`."""
    for subject, value in repairs.graph.pairs(RDF + "type"):
        _respell(repairs, subject, RDF + "type", value, RDF + "type")
    for predicate in _TYPE_PROPERTIES:
        for subject, value in repairs.graph.pairs(predicate):
            if isinstance(value, Literal) and (kind := _words(repairs.profile)[RDF + "type"].get(word(value.value))):
                repairs.replace(subject, predicate, value, NamedNode(kind), under=RDF + "type")


def policy_usage(repairs: Repairs) -> None:
    """It is the only one of ODRL's terms that stands as a right operand."""
    for subject, value in repairs.graph.pairs(ODRL + "rightOperand"):
        if isinstance(value, NamedNode) or value.value in _POLICY_USAGE:
            _respell(repairs, subject, ODRL + "rightOperand", value, ODRL + "rightOperand")


def keys(repairs: Repairs) -> None:
    """They are spelled as left operands are."""
    for subject, value in repairs.graph.pairs(OVAL + "per"):
        _respell(repairs, subject, OVAL + "per", value, ODRL + "leftOperand")


def _respell(repairs: Repairs, subject: Node, predicate: str, value: Term, place: str) -> None:
    """`place` says which of ODRL's terms may stand here."""
    if isinstance(value, NamedNode):
        if (meant := _meant(iri := value.value, place, repairs.profile)) != iri:
            repairs.replace(subject, predicate, value, NamedNode(meant))
            repairs.note(subject, "these are read as ODRL's terms", f"{shown(iri)} as {shown(meant)}")
    elif isinstance(value, Literal) and value.datatype.value in _TEXT:
        repairs.replace(subject, predicate, value, NamedNode(_meant(_iri_in(value, repairs), place, repairs.profile)))
        if predicate not in _OFTEN_TEXT:
            repairs.note(subject, "text is read as the IRI that it stands for", f'"{value.value}"')


def _iri_in(text: Literal, repairs: Repairs) -> str:
    prefix, colon, rest = text.value.strip().partition(":")
    namespace = repairs.graph.prefixes.get(prefix) or PREFIXES.get(prefix)
    return iri_of(Literal(namespace + rest) if colon and namespace and not rest.startswith("//") else text)


@lru_cache(maxsize=4096)
def _meant(iri: str, place: str, profile: Profile) -> str:
    """The ODRL term that an IRI was meant to be; else the IRI."""
    if not (words := _words(profile).get(place)):
        return iri
    for namespace in (ODRL, *DIALECTS["default_namespaces"]):
        if iri.startswith(namespace):
            return words.get(word(iri[len(namespace) :]), iri)
    if iri.startswith("file:"):  # a bare word that another parser has resolved against the document's path
        return words.get(word(iri.rpartition("/")[2]), iri)
    for namespace in DIALECTS["wrong_namespaces"]:
        if iri.startswith(namespace) and (name := iri[len(namespace) :].lstrip("#/")):
            return words.get(word(name)) or (local_iri(name) if ".jsonld" in namespace else ODRL + name)
    return iri


@lru_cache(maxsize=8)
def _words(profile: Profile) -> dict[str, dict[str, str]]:
    """ODRL's properties, and by property the terms that it takes: each by its own word, and by its aliases."""
    standard = standard_vocabulary().standard
    places = {
        _PROPERTY: iris(ODRL, f"{DIALECTS['iri_properties']} {DIALECTS['other_properties']}"),
        RDF + "type": iris(ODRL, DIALECTS["types"]),
        ODRL + "action": iris(ODRL, " ".join(odrl_names(standard["action"]))),
        ODRL + "leftOperand": standard["feature"],
        ODRL + "operator": iris(ODRL, " ".join(OPERATORS)),
        ODRL + "conflict": iris(ODRL, "perm prohibit invalid"),
        ODRL + "rightOperand": iris(ODRL, "policyUsage"),
    }
    words = {place: {word(local_name(term)): term for term in sorted(terms)} for place, terms in places.items()}
    for alias, term in profile.words.items():
        for place in [place for place, terms in places.items() if term in terms] or _places_of(term, profile):
            words.setdefault(place, {})[alias] = term
    return words


def _places_of(term: str, profile: Profile) -> list[str]:
    """Where a term that is not ODRL's may stand."""
    if term in (ANYONE, ANYTHING):
        return [ODRL + name for name in ("assignee" if term == ANYONE else "target", "source")]
    return [ODRL + "operator"] if term in profile.operators else [ODRL + "action", ODRL + "leftOperand"]
