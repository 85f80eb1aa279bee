"""Units as people write them, to the one symbol by which each goes."""

import re
from functools import cache

from oval_rdf.model.terms import local_name, spells_iri
from oval_rdf.resources import resource_table

_WITH_UNIT = re.compile(
    r"(?:(?P<before>(?:US|[AC])?\$|[€£¥₹]|[A-Z]{3}(?= )) ?)?(?P<amount>[+\-\u2212]?[\d.,' \u00a0\u202f]*\d)[ \u00a0]?"
    r"(?P<after>[^\W\d_][\w/²³ ]*|[%$€£¥₹°].{0,2})?"
)


@cache
def _symbols() -> tuple[dict[str, str], dict[str, str]]:
    """By each name, and by each in lower case."""
    table = resource_table("vocab/units.toml")
    exact = {name: symbol for symbol, names in table["names"].items() for name in (symbol, *names.split())}
    exact |= {code: code for code in table["currencies"].split()}
    folded: dict[str, str] = {}
    for name, symbol in exact.items():
        folded.setdefault(name.lower(), symbol)
    return exact, folded


def known_unit(name: str) -> str | None:
    exact, folded = _symbols()
    name = (local_name(name) if spells_iri(name) else name).strip().removeprefix("CCY_")
    singular = name.lower().removesuffix("s") if len(name) > 3 else ""
    return exact.get(name) or folded.get(name.lower()) or folded.get(singular)


def unit_named(name: str) -> str:
    """One that is not known goes by its own name, or by the end of its IRI."""
    return known_unit(name) or (local_name(name) if spells_iri(name) else name).strip()


def amount_and_unit(words: str) -> tuple[str, str] | None:
    """Of `2 TB` or `€10`, each as it is written."""
    found = _WITH_UNIT.fullmatch(words)
    if not found or bool(found["before"]) == bool(found["after"]):
        return None
    return found["amount"], (found["before"] or found["after"]).strip()
