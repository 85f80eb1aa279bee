"""The IRIs that a profile gives as other names of a term."""

from pyoxigraph import NamedNode

from oval_rdf.model.terms import LOCAL, ODRL, OVAL, RDF
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.syntax.graph import Node

# A policy's own IRI is never replaced, and so neither are the links to it.
_TERM_PLACES = [ODRL + name for name in ("action", "assignee", "target", "source", "includedIn", "partOf")]
_TERM_PLACES += [ODRL + name for name in ("leftOperand", "operator", "rightOperand", "unit")]
_TERM_PLACES += [OVAL + "per", *(RDF + name for name in ("type", "value", "first"))]
# A term that is refined under its alias stays, with the refinement, and gets its true name beside.
_NAMED_BY = {ODRL + "action": RDF + "value", ODRL + "assignee": ODRL + "source", ODRL + "target": ODRL + "source"}
_NO_ONE = NamedNode(LOCAL)  # the Dataspace Connector's offers have "" as their consumer


def replace_aliases(repairs: Repairs) -> None:
    """Without a warning, since a profile says that this is how its dialect is written."""
    graph, aliases = repairs.graph, _aliases(repairs)
    for predicate in graph.all_predicates():
        for subject, value in graph.pairs(predicate) if predicate in aliases else ():
            _caution(repairs, subject, predicate)
            repairs.replace(subject, predicate, value, *[value] * (value != _NO_ONE), under=aliases[predicate])
    for predicate in _TERM_PLACES:
        for subject, value in graph.pairs(predicate):
            if isinstance(value, NamedNode):
                if (iri := value.value) in repairs.profile.cautions:
                    _caution(repairs, subject, iri)
                if iri in aliases and predicate in _NAMED_BY and ODRL + "refinement" in graph.about(value):
                    graph.add(value, _NAMED_BY[predicate], NamedNode(aliases[iri]))
                elif iri in aliases:
                    repairs.replace(subject, predicate, value, NamedNode(aliases[iri]))


def _aliases(repairs: Repairs) -> dict[str, str]:
    """An alias such as <vc:any> also holds where the document declares its prefix."""
    found = dict(repairs.profile.aliases)
    for alias, term in repairs.profile.aliases.items():
        prefix, _, rest = alias.partition(":")
        if prefix in repairs.graph.prefixes and not rest.startswith("//"):
            found.setdefault(repairs.graph.prefixes[prefix] + rest, term)
    return found


def _caution(repairs: Repairs, node: Node, iri: str) -> None:
    if caution := repairs.profile.cautions.get(iri):
        repairs.note(node, f"this {caution}", iri, "doubtful-reading")
