"""What a table's headers, or a plain JSON event's keys, stand for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, OVAL, POLICY, spells_iri
from oval_rdf.model.units import is_currency
from oval_rdf.model.vocabulary import Vocabulary, fold, is_feature
from oval_rdf.read.events.names import named
from oval_rdf.read.syntax.units import known_unit, unit_named
from oval_rdf.resources import resource_table

_TABLE = resource_table("vocab/columns.toml")
_SURE = {name: role for role, names in _TABLE["sure"].items() for name in names.split()}
_LIKELY = {name: role for role, names in _TABLE["likely"].items() for name in names.split()}
_IRIS = {(ODRL + name): _SURE[name] for name in ("datetime", "action", "party", "assignee", "asset", "target")}
_IRIS |= {OVAL + role: role for role in _TABLE["sure"]}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_ZONE_WORDS = re.compile(
    r"(?<![a-z])(?:local|eastern|central|mountain|pacific|atlantic|summer|standard|daylight|[ecmp][sd]t|[cew]es?t"
    r"|[bijk]st|ae[sd]t|nz[sd]t|msk|sgt|hkt)(?![a-z])|(?:utc|gmt) ?[+-]\d[\d:]*",
    re.IGNORECASE,
)
_LIKE_A_ZONE = re.compile(r"\A[A-Z]|\A ?[+-]\d|(?i:time|zone|zeit)")
_NO_ZONE = re.compile(r"(?i:iso|rfc|unix|epoch|posix|start|end|begin|created|date|yy|dd|mm|hh|[mnµu]?s\b|sec|milli)")
_NO_UNIT = re.compile(r"(?i:optional|required|total|net|gross|sum|number|int|integer|decimal|float|approx|estimated)")
IGNORED = "-"


class Role(NamedTuple):
    name: str  # time, action, party, asset, feature or ignored
    feature: str = ""
    scope: Scope | None = None
    is_sure: bool = True
    zone: str = ""  # of the times under it
    unit: str = ""  # of the numbers under it


def _component(name: str, vocabulary: Vocabulary) -> str | None:
    return _IRIS.get(vocabulary.expand(name).lower()) or _SURE.get(fold(name))


def _read_feature(name: str, vocabulary: Vocabulary) -> str | None:
    """The left operand of the policy that a name stands for."""
    iri = vocabulary.find("feature", name)
    if iri in vocabulary.constraints or iri == POLICY:
        return iri
    alike = [each for each in vocabulary.constraints if iri and each.casefold() == iri.casefold()]
    return alike[0] if len(alike) == 1 else None


def _repeated_feature(name: str, vocabulary: Vocabulary) -> str | None:
    """Where a header comes twice, pandas calls the second `purpose.1`."""
    found = re.fullmatch(r"(.+)\.\d\d?", name)
    return _read_feature(found[1], vocabulary) if found else None


def role_of(header: str, vocabulary: Vocabulary, options: ReadOptions) -> Role:
    """Raises ValueError if several of the policy's terms could be meant."""
    name = " ".join(header.split())
    chosen = next((iri for given, iri in options.columns.items() if fold(given) == fold(name)), None)
    zone = zone_in_header(name)
    name = POLICY if chosen == "policy" else chosen or without_remark(name)
    if name in ("", IGNORED):
        return Role("ignored")
    if role := _component(name, vocabulary) or (chosen == "time" and "time"):
        return Role(role, zone=zone)
    first, _, rest = name.partition(" ")
    scope = next((each for each in SCOPES if rest and each == _component(first, vocabulary)), None)
    try:
        feature = _read_feature(name, vocabulary) or _repeated_feature(name, vocabulary)
        if feature is None and scope:
            name, feature = rest, _read_feature(rest, vocabulary)
        else:
            scope = None
    except ValueError as error:
        raise ValueError(f"{error}, or settle it with --column '{header.strip()}=IRI'") from None
    if feature in (None, DATE_TIME) and not scope and fold(name) in _LIKELY:
        return Role(_LIKELY[fold(name)], is_sure=bool(chosen), zone=zone)
    if feature is None and vocabulary.keep_all:
        feature = named("feature", name, vocabulary)
    if feature is None or feature in (COUNT, DATE_TIME) or not is_feature(feature):
        return Role("ignored")
    return Role("feature", feature, scope, zone=zone, unit=unit_in_header(header, feature, vocabulary))


def positions(wanted: str, headers: Sequence[str], roles: Sequence[Role]) -> list[int]:
    """Where a part of the event stands. The time may take two roles, date then clock. Raises ValueError."""
    found = [n for n, role in enumerate(roles) if role.name == wanted]
    found = [n for n in found if roles[n].is_sure] or found
    names = {n: fold(_UNIT.sub("", headers[n])).removeprefix("event") for n in found}
    if sorted(names.values()) in (["date", clock] for clock in ("time", "starttime", "timeofday")):
        return sorted(found, key=lambda n: names[n] != "date")
    if len(found) > 1:
        first, second = (headers[n].strip() for n in found[:2])
        advice = "rename one" if fold(first) == fold(second) else f"settle it with --column '{first}={wanted}'"
        raise ValueError(f"both {first!r} and {second!r} could be the {wanted}; {advice}")
    return found


def zone_in_header(header: str) -> str:
    """What may name a zone. If it names none that is sure, reading a time under it is an error."""
    remark = found[1].strip() if (found := _REMARK.search(header)) else ""
    if remark.upper().removesuffix(" TIME") in ("UTC", "GMT", "Z"):
        return "UTC"
    if _ZONE_WORDS.search(remark) or (_LIKE_A_ZONE.search(remark) and not _NO_ZONE.match(remark)):
        return remark
    words = None if spells_iri(header) else _ZONE_WORDS.search(header)
    return words[0] if words else ""


def unit_in_header(header: str, feature: str, vocabulary: Vocabulary) -> str:
    found = None if spells_iri(header) else _REMARK.search(header)
    remark = found[1].strip().removeprefix("in ") if found else ""
    units = {each.unit_name.casefold() for each in vocabulary.constraints.get(feature, ())} - {""}
    # Where a rule has a unit, a remark that is not known may be another.
    is_unit = known_unit(remark) or (units and remark.isalpha() and not _NO_UNIT.fullmatch(remark))
    return unit_named(remark) if is_unit else ""


def without_remark(header: str) -> str:
    """`Size (GB)` is `Size`. An IRI may have brackets of its own."""
    return header if spells_iri(header) else _UNIT.sub("", header)


def zone_position(headers: Sequence[str], options: ReadOptions) -> int | None:
    zones = {"timezone", "tz", "utcoffset"} - set(map(fold, options.columns))
    return next((n for n, header in enumerate(headers) if fold(header) in zones), None)


def unit_positions(headers: Sequence[str], roles: Sequence[Role], vocabulary: Vocabulary) -> dict[int, int]:
    """For an amount that a rule gives a unit: where its own unit stands, as under `size unit`, `unit` or `currency`."""
    free = {fold(header): n for n, header in enumerate(headers) if roles[n].feature not in vocabulary.constraints}
    found = {}
    for at, role in enumerate(roles):
        if units := {each.unit_name for each in vocabulary.constraints.get(role.feature, ())} - {""}:
            endings = ("currency", "unit") if any(map(is_currency, units)) else ("unit", "units", "uom")
            names = (start + ending for start in (fold(without_remark(headers[at])), "") for ending in endings)
            if name := next(filter(free.__contains__, names), None):
                found[at] = free[name]
    return found
