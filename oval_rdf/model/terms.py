"""Namespaces, and IRIs as plain strings."""

import re
from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from urllib.parse import quote, unquote

OVAL = "https://w3id.org/oval-rdf#"
ODRL = "http://www.w3.org/ns/odrl/2/"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
XSD = "http://www.w3.org/2001/XMLSchema#"
SKOS = "http://www.w3.org/2004/02/skos/core#"
DCT = "http://purl.org/dc/terms/"
LDP = "http://www.w3.org/ns/ldp#"
OWL = "http://www.w3.org/2002/07/owl#"
REPORT = "https://w3id.org/force/compliance-report#"
SOTW = "https://w3id.org/force/sotw#"

# Relative ids and undefined terms live here, so that they mean the same wherever their file lies.
LOCAL = "https://w3id.org/oval-rdf/local/"
# Things without an IRI of their own get one here, derived from their content.
MINTED = "urn:oval-rdf:"

# What is worked out from an event before its queries run, such as local clock values and converted amounts.
DERIVED = "https://w3id.org/oval-rdf/derived/"

DATE_TIME = ODRL + "dateTime"
COUNT = ODRL + "count"
POLICY = OVAL + "policy"  # the one that an event is under
DURATION = OVAL + "duration"  # how long an event took

PREFIXES = {
    "oval": OVAL,
    "odrl": ODRL,
    "derived": DERIVED,
    "rdf": RDF,
    "rdfs": RDFS,
    "xsd": XSD,
    "skos": SKOS,
    "dct": DCT,
    "ldp": LDP,
    "report": REPORT,
    "sotw": SOTW,
    "cc": "http://creativecommons.org/ns#",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "dpv": "https://w3id.org/dpv#",
    "acl": "http://www.w3.org/ns/auth/acl#",
    "as": "https://www.w3.org/ns/activitystreams#",
    "edc": "https://w3id.org/edc/v0.0.1/ns/",
}

_ABSOLUTE_IRI = re.compile(r'[A-Za-z][A-Za-z0-9+.\-]*:[^\x00-\x20<>"{}|^`\\\x7f-\x9f\ud800-\udfff]*')


def iris(namespace: str, names: str) -> frozenset[str]:
    """The names are separated by spaces."""
    return frozenset(namespace + name for name in names.split())


def odrl_names(terms: Iterable[str]) -> list[str]:
    return sorted(iri.removeprefix(ODRL) for iri in terms if iri.startswith(ODRL))


def spells_iri(text: str) -> bool:
    return _ABSOLUTE_IRI.fullmatch(text) is not None


def local_iri(name: str) -> str:
    """The IRI of a relative id such as `asset-1`."""
    return LOCAL + quote(name, safe="/:@!$&'()*+,;=", errors="replace")


@lru_cache(maxsize=4096)
def local_name(iri: str) -> str:
    """The end of an IRI, which is what people call the thing."""
    if iri.startswith(LOCAL):
        return unquote(iri[len(LOCAL) :]) or iri
    stem = iri.rstrip("/#:")
    return unquote(stem[max(map(stem.rfind, "/#:")) + 1 :]) or iri


def digest(text: str, size: int = 8) -> str:
    """A hash that is the same in every run and release. Saved states depend on it."""
    return blake2b(text.encode("utf-8", "surrogatepass"), digest_size=size).hexdigest()
