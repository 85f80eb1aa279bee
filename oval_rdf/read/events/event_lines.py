"""Which lines of N-Triples or N-Quads belong to which event."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import OVAL, RDF
from oval_rdf.read.events.adapters import FOREIGN_MARKS, PROV, TIES

_LINE = re.compile(r"\s*(<[^>]*>|_:[^\s<]+)(?:\s*<([^>]*)>\s*(<[^>]*>|_:[^\s<]*[^\s<.])?)?")
_MARKS = FOREIGN_MARKS | {OVAL + name for name in ("time", *SCOPES)}
_HOLDING = TIES | {f"{OVAL}{scope}Features" for scope in SCOPES}
# A line with one of these says something of its object.
_BACKWARDS = {PROV + name for name in ("wasGeneratedBy", "wasInvalidatedBy", "activity", "hadActivity")}
_QUALIFYING = {PROV + name for name in ("qualifiedGeneration", "qualifiedInvalidation", "qualifiedDelegation")}


class Line(NamedTuple):
    owner: str = ""  # the node that it is about
    leads_to: str = ""  # another, whose lines may be part of what it says
    holds: bool = False  # whether they surely are
    is_mark: bool = False  # whether it shows the owner to be an event
    is_backwards: bool = False


def line_of(text: str, *, is_mapped: bool = False) -> Line:
    """Under a mapping, anything that has an IRI may be an event."""
    if not (found := _LINE.match(text)):
        return Line()
    subject, predicate, value = found[1], found[2] or "", found[3] or ""
    if value and (predicate in _BACKWARDS or predicate in _QUALIFYING):
        return Line(value, subject, holds=subject[0] == "_", is_backwards=predicate in _BACKWARDS)
    mark = value[1:-1] if predicate == RDF + "type" else predicate
    holds = bool(value) and (value[0] == "_" or predicate in _HOLDING)
    return Line(subject, value, holds, mark in _MARKS or (is_mapped and subject[0] == "<"))


class EventLines(NamedTuple):
    """Lines by their numbers, from 0."""

    own: list[int]
    context: list[int]  # on the nodes that it leads to, which others may share
    is_event: bool


def by_event(lines: Sequence[Line]) -> list[EventLines]:
    """In the order of their first lines. What is part of no event goes by its subject, or line by line."""
    about: dict[str, list[int]] = defaultdict(list)
    for number, line in enumerate(lines):
        about[line.owner or str(number)].append(number)
    events = {line.owner for line in lines if line.is_mark}
    found, reached = [], set(events)
    for event in events:
        nodes = _reached(event, lines, about, events)
        reached.update(nodes)
        found.append(EventLines(about[event], sorted(each for node in nodes for each in about[node]), is_event=True))
    found += (EventLines(own, [], is_event=False) for node, own in about.items() if node not in reached)
    return sorted(found)


def _reached(event: str, lines: Sequence[Line], about: dict[str, list[int]], events: set[str]) -> set[str]:
    """A party or an asset is only described, so what its lines lead to is left out."""
    nodes, waiting = set[str](), [event]
    while waiting:
        for line in map(lines.__getitem__, about[waiting.pop()]):
            if line.leads_to in about and line.leads_to not in events and line.leads_to not in nodes:
                nodes.add(line.leads_to)
                waiting += [line.leads_to] if line.holds else []
    return nodes


def edges_between_events(lines: Sequence[Line]) -> list[int]:
    """Where one can cut without parting a node's lines, or those from the first line that holds the node."""
    spans: dict[str, tuple[int, int]] = {}
    held = set[str]()
    for number, line in enumerate(lines):
        is_first_holder = line.holds and line.leads_to not in held
        for node in filter(None, (line.owner, line.leads_to if is_first_holder else "")):
            spans[node] = (spans.get(node, (number,))[0], number)
        if line.holds:
            held.add(line.leads_to)
    reach = dict.fromkeys(range(len(lines)), 0)
    for first, last in spans.values():
        reach[first] = max(reach[first], last)
    edges, furthest = [], -1
    for number in range(len(lines)):
        if number > furthest:
            edges.append(number)
        furthest = max(furthest, number, reach[number])
    return [*edges, len(lines)]
