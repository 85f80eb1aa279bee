"""What a table's headers, or a plain JSON event's keys, stand for."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import COUNT, DATE_TIME, LOCAL, ODRL, OVAL, local_name
from oval_rdf.model.vocabulary import Vocabulary, fold
from oval_rdf.read.events.names import named
from oval_rdf.resources import resource_table

_TABLE = resource_table("vocab/columns.toml")
_SURE = {name: role for role, names in _TABLE["sure"].items() for name in names.split()}
_LIKELY = {name: role for role, names in _TABLE["likely"].items() for name in names.split()}
_IRIS = {(ODRL + name): _SURE[name] for name in ("datetime", "action", "party", "assignee", "asset", "target")}
_IRIS |= {OVAL + role: role for role in _TABLE["sure"]}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_ZONE_IN_HEADER = re.compile(
    r"[(\[]((?:UTC|GMT)? ?[+-]\d[\d:]*|(?!GMT)[A-Z]{1,3}T|[A-Z][a-z]+/[A-Z]\w+|[Ll]ocal.*)[)\]]$"
)
IGNORED = "-"


class Role(NamedTuple):
    name: str  # time, action, party, asset, feature or ignored
    feature: str = ""
    scope: Scope | None = None
    is_sure: bool = True


def _component(name: str, vocabulary: Vocabulary) -> str | None:
    return _IRIS.get(vocabulary.expand(name).lower()) or _SURE.get(fold(name))


def _read_feature(name: str, vocabulary: Vocabulary) -> str | None:
    """The left operand of the policy that a name stands for."""
    iri = vocabulary.find("feature", name)
    if iri in vocabulary.constraints:
        return iri
    alike = [each for each in vocabulary.constraints if iri and each.casefold() == iri.casefold()]
    return alike[0] if len(alike) == 1 else None


def role_of(header: str, vocabulary: Vocabulary, options: ReadOptions) -> Role:
    """Raises ValueError if several of the policy's terms could be meant."""
    name = " ".join(header.split())
    chosen = next((iri for given, iri in options.columns.items() if fold(given) == fold(name)), None)
    name = chosen or (_UNIT.sub("", name) if ":" not in name or zone_in_header(name) else name)
    if name in ("", IGNORED):
        return Role("ignored")
    if role := _component(name, vocabulary) or (chosen == "time" and "time"):
        return Role(role)
    first, _, rest = name.partition(" ")
    scope = next((each for each in SCOPES if rest and each == _component(first, vocabulary)), None)
    try:
        feature = _read_feature(name, vocabulary)
        if feature is None and scope:
            name, feature = rest, _read_feature(rest, vocabulary)
        else:
            scope = None
    except ValueError as error:
        raise ValueError(f"{error}, or settle it with --column '{header.strip()}=IRI'") from None
    if feature in (None, DATE_TIME) and not scope and fold(name) in _LIKELY:
        return Role(_LIKELY[fold(name)], is_sure=bool(chosen))
    if feature is None and vocabulary.keep_all:
        feature = named("feature", name, vocabulary)
    if feature is None or feature in (COUNT, DATE_TIME) or feature.startswith(OVAL):
        return Role("ignored")
    return Role("feature", feature, scope)


def positions(wanted: str, headers: Sequence[str], roles: Sequence[Role]) -> list[int]:
    """Where a part of the event stands. The time may take two roles, date then clock. Raises ValueError."""
    found = [n for n, role in enumerate(roles) if role.name == wanted]
    found = [n for n in found if roles[n].is_sure] or found
    names = {n: fold(_UNIT.sub("", headers[n])).removeprefix("event") for n in found}
    if sorted(names.values()) in (["date", clock] for clock in ("time", "starttime", "timeofday")):
        return sorted(found, key=lambda n: names[n] != "date")
    if len(found) > 1:
        first, second = (headers[n].strip() for n in found[:2])
        advice = f"settle it with --column '{first}={wanted}'"
        raise ValueError(f"both {first!r} and {second!r} could be the {wanted}; {advice}")
    return found


def zone_in_header(header: str) -> str:
    found = _ZONE_IN_HEADER.search(header)
    return found[1] if found else ""


def zone_position(headers: Sequence[str], options: ReadOptions) -> int | None:
    zones = {"timezone", "tz", "utcoffset"} - set(map(fold, options.columns))
    return next((n for n, header in enumerate(headers) if fold(header) in zones), None)


def unread_warnings(name: str, roles: Collection[tuple[str, Role]], vocabulary: Vocabulary) -> Iterable[str]:
    """Without its party or asset, an event would pass a prohibition that names one. The roles come with headers."""
    spare = ", ".join(repr(header) for header, role in roles if role.name == "ignored" and header)
    for scope in ("party", "asset"):
        if vocabulary.terms.get(scope) and all(role.name != scope for _, role in roles):
            advice = f"; if it is one of {spare[:200]}, give --column NAME={scope}" if spare else ""
            yield f"{name}: nothing in it gives the {scope}, which rules name{advice}"


def unknown_action_warnings(name: str, actions: Iterable[str], vocabulary: Vocabulary) -> Iterable[str]:
    for iri in actions:
        if iri.startswith(LOCAL) and iri not in vocabulary.terms.get("action", (iri,)):
            action = local_name(iri)
            yield f"{name}: the action {action!r} is neither the policy's nor ODRL's; no rule that names one fits"
