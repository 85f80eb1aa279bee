"""In a table, `A-nn` may pass for `ann`. From an enforcement point it may be another's account, or another file."""

from collections.abc import Iterator
from typing import Any

from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.policy import Component, Scope
from oval_rdf.model.terms import LOCAL, local_iri, local_name, spells_iri
from oval_rdf.model.vocabulary import Vocabulary, short_names
from oval_rdf.read.events.names import NOTHING

_SCOPES: tuple[Scope, ...] = ("party", "asset")
_ENDS_OF_WEBIDS = ("#me", "#i", "#this")


def with_names_kept(event: dict[str, Any]) -> dict[str, Any]:
    """A user may be called `nan`, which in a table says that there is none."""
    names = {scope: event[scope] for scope in _SCOPES if isinstance(event.get(scope), str) and event[scope].strip()}
    return event | {scope: local_iri(name) for scope, name in names.items() if name.strip().lower() in NOTHING}


def name_caveats(event: dict[str, Any], program: Program, vocabulary: Vocabulary) -> Iterator[Caveat]:
    """Of short names that are taken for more than they say. Raises ValueError."""
    for scope in _SCOPES:
        name = event.get(scope)
        if not isinstance(name, str) or (spells_iri(name) and not name.startswith(LOCAL)):
            continue
        meant = vocabulary.find(scope, name.strip())
        if meant is None or meant == name:
            continue
        short = local_name(name) if name.startswith(LOCAL) else name
        if short not in short_names(meant) or meant.endswith(_ENDS_OF_WEBIDS):
            yield Caveat("near-miss", f"the request has the {scope} {name!r}, which is only nearly {meant}")
        elif scope == "party" and len(program.knowledge.members(scope, Component((meant,)))) > 1:
            yield Caveat("near-miss", f"the request has the party {name!r}, which is the short name of a whole group")
