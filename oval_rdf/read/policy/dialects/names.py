"""ODRL's names, and the namespaces in which a bare word lands."""

from oval_rdf.model.profile import word
from oval_rdf.model.terms import ODRL, iris
from oval_rdf.resources import resource_table

DIALECTS = resource_table("vocab/dialects.toml")
ODRL_PROPERTIES = iris(ODRL, " ".join(DIALECTS[f"{kind}_properties"] for kind in ("iri", "other", "further")))
ODRL_TYPES = iris(ODRL, f"{DIALECTS['types']} {DIALECTS['further_types']}")


def names_of(iri: str) -> list[str]:
    """How a profile may name a term: by its IRI and, if it was written as a bare word, by that."""
    bare = (iri.removeprefix(each) for each in DIALECTS["default_namespaces"] if iri.startswith(each))
    return [iri, *map(word, bare)]
