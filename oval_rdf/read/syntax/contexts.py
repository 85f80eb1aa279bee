"""JSON-LD contexts, without the network: from our term tables, or from files that the user names."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from oval_rdf.resources import resource_table

_TABLES = resource_table("vocab/contexts.toml")
NAMESPACES: Mapping[str, str] = _TABLES["namespaces"]


def without_scheme(url: str) -> str:
    return re.sub("^https?://", "", url.strip())


@cache
def built_in_context(url: str) -> dict[str, Any] | None:
    return next((_context(each) for each in _TABLES["contexts"].values() if without_scheme(url) in each["urls"]), None)


def _context(table: dict[str, Any]) -> dict[str, Any]:
    context = _context(_TABLES["contexts"][table["also"]]) if "also" in table else {}
    namespaces = dict(NAMESPACES)
    for declared in table.get("prefixes", ()):
        prefix, namespace = (declared, namespaces[declared]) if isinstance(declared, str) else declared
        context[prefix] = namespaces[prefix] = namespace
    for group, coercion in (("terms", None), ("ids", "@id"), ("words", "@vocab")):
        for prefix, names in table.get(group, {}).items():
            for name in names.split():
                iri = namespaces[prefix] + name.removeprefix(f"{prefix}:")
                context[name] = {"@id": iri, "@type": coercion} if coercion else iri
    return context | dict(table.get("aliases", {}))
