"""The keyword arguments that `evaluate` and `Monitor` share, checked and sorted by the layer that uses them."""

import codecs
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, TypedDict, get_args

from oval_rdf.api.inputs import Inputs, Url, each_input, opened
from oval_rdf.model.clock import zone_named
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import Behaviour, DateOrder, DecimalMark, Duties, ReadOptions, Reasoning, Semantics
from oval_rdf.model.times import UNITS, from_timedelta, now, parse_duration
from oval_rdf.read.events.objects import instant_of
from oval_rdf.read.policy.profiles import read_profiles
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.run.audit import Workers

PathLike = str | os.PathLike[str]
Moment = datetime | date | str
Duration = timedelta | str | None

_CHOICES = {"reasoning": Reasoning, "behaviour": Behaviour, "duties": Duties}
_CHOICES |= {"date_order": DateOrder, "decimal_mark": DecimalMark}


class Options(TypedDict, total=False):
    """Each is the command line's option of that name. None stands for the default, except in `max_violations`."""

    knowledge: Inputs | None
    profiles: Inputs | None
    strict: bool
    queries: PathLike | None
    at: Moment | None
    max_violations: int | Literal["all"] | None
    jobs: int | None
    scheduler: object  # the address of a Dask scheduler, or a distributed.Client
    pods: Iterable[str] | None
    reasoning: Reasoning | None
    behaviour: Behaviour | None
    duties: Duties | None
    permit_duties: bool
    fail_closed: bool
    own_duties: bool
    timezone: str | None
    contexts: Mapping[str, PathLike] | None
    agreed_at: Moment | None
    columns: Mapping[str, str] | None
    mapping: PathLike | Iterable[PathLike] | None
    date_order: DateOrder | None
    decimal_mark: DecimalMark | None
    encoding: str | None


@dataclass(frozen=True)
class Checked:
    semantics: Semantics
    reading: ReadOptions
    knowledge: Inputs
    queries: Path | None
    at: int | None
    listed: int | None
    workers: Workers
    pods: list[Url]
    strict: bool


def checked(options: Options) -> Checked:
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    for name, kind in _CHOICES.items():
        if name in given and given[name] not in (choices := get_args(kind)):
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given[name]!r}")
    listed = options.get("max_violations", 1000)
    if listed not in ("all", None) and not (isinstance(listed, int) and listed >= 0):
        raise InputError(f"max_violations must be 'all' or a number from 0 up, not {listed!r}")
    if not (isinstance(given.get("jobs", 1), int) and given.get("jobs", 1) >= 1):
        raise InputError(f"jobs must be a number from 1 up, not {given['jobs']!r}")
    mappings = given.get("mapping", ())
    reading = ReadOptions(
        contexts={url: Path(file) for url, file in given.get("contexts", {}).items()},
        agreed_at=moment(given.get("agreed_at"), "--agreed-at"),
        timezone=_zone(given.get("timezone", "UTC")),
        own_duties=bool(given.get("own_duties")),
        columns=dict(given.get("columns", {})),
        mappings=tuple(map(Path, [mappings] if isinstance(mappings, str | os.PathLike) else mappings)),
        date_order=given.get("date_order"),
        decimal_mark=given.get("decimal_mark"),
        encoding=_encoding(given.get("encoding")),
    )
    profiles = [
        read_graph(each, reading) if isinstance(each, Source) else each
        for each in opened(given.get("profiles", ()), "profile", reading)
    ]
    reading = replace(reading, profile=read_profiles(profiles))
    semantics: dict[str, Any] = {name: given[name] for name in ("reasoning", "behaviour", "duties") if name in given}
    semantics |= {name: bool(given.get(name)) for name in ("permit_duties", "fail_closed")}
    return Checked(
        Semantics(**semantics),
        reading,
        queries=Path(given["queries"]) if "queries" in given else None,
        at=moment(given.get("at"), "--at"),
        listed=listed if isinstance(listed, int) else None,
        workers=Workers(given.get("jobs"), given.get("scheduler")),
        knowledge=given.get("knowledge", ()),
        strict=bool(given.get("strict")),
        pods=[Url(str(address)) for address in each_input(given.get("pods", ()))],
    )


def moment(given: Moment | None, option: str) -> int | None:
    if given == "now":
        return now()
    try:
        return None if given is None else instant_of(given)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def duration(given: Duration, option: str) -> int | None:
    """A timedelta, an ISO 8601 duration such as PT5M, or 5m."""
    if given is None:
        return None
    length = from_timedelta(given) if isinstance(given, timedelta) else parse_duration(str(given))
    amount = str(given).rstrip("smhd")
    if length is None and amount.isascii() and amount.isdigit():
        unit = UNITS.get(str(given)[len(amount) :] or "s")
        length = int(amount) * unit if unit else None
    if length is None or not 0 <= length <= 365_000 * UNITS["d"]:
        raise InputError(f"{option}: {given!r} is not a duration such as PT5M, P1D or 30s")
    return length


def _zone(name: str) -> str:
    try:
        zone_named(str(name))
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    return str(name)


def _encoding(name: str | None) -> str | None:
    if name is None:
        return None
    try:
        "a".encode(name)  # codecs such as base64 are known, but are not for text
        return codecs.lookup(name).name
    except LookupError:
        raise InputError(f"--encoding: {name!r} is not a known text encoding") from None
