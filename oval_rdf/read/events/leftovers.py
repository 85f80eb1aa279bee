"""The account of what in an RDF log is no event. A description is let be, but a record is reported."""

import re
from collections.abc import Iterator

from pyoxigraph import Literal

from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import DATE_TIME, DCT, ODRL, RDF, iris, local_name
from oval_rdf.model.times import parse_instant
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.adapters import AS, PROV
from oval_rdf.read.events.assembling import Assembler
from oval_rdf.read.events.statements import Groups, Part, Says
from oval_rdf.read.syntax.graph import value_in

# These may be settled by another part of the log.
OF_THE_WHOLE = ("passed-over", "incomplete-log")

_HYDRA = "http://www.w3.org/ns/hydra/core#"
_TO_PAGES = iris(AS, "first next prev") | iris(_HYDRA, "next previous") | {"https://w3id.org/tree#node"}
_TO_ITEMS = {AS + "items", _HYDRA + "member"}
_TOTALS = {AS + "totalItems", _HYDRA + "totalItems"}
_WITHIN = _TO_PAGES | iris(AS, "last current partOf") | {_HYDRA + "view", "https://w3id.org/tree#relation"}
_LIST = iris(RDF, "first rest")
_LIKE_A_DEED = re.compile(r"(?i:action|operation|activity|verb|startedAtTime|wasAssociatedWith|actor)")
_LIKE_A_RECORD = re.compile(r".*(?:Action|Activity|Event)")
_DESCRIBING = (DCT, PROV, AS, "http://www.w3.org/ns/dcat#", "http://xmlns.com/foaf/0.1/", RDF)


def nodes_in(part: Part) -> list[str]:
    """The IRIs and blank nodes that a statement leads to."""
    if part.says == Says.UNREAD:
        return [] if isinstance(part.holds, Literal) else [value_in(part.holds).data]
    if part.says == Says.FEATURE:
        return [each.value.data for each in part.holds if each.value.kind == "iri"]
    return [part.holds] if Says.ACTION <= part.says <= Says.SCOPED or part.says == Says.NESTED else []


def _texts_in(part: Part) -> list[str]:
    if part.says == Says.FEATURE:
        return [each.value.lexical for each in part.holds]
    return [part.holds.value] if part.says == Says.UNREAD else []


def account_for_others(assembler: Assembler, vocabulary: Vocabulary, *, is_adapted: bool = False) -> list[Caveat]:
    """After its batch is made. What an adapter has left of an activity is no stray."""
    if not assembler.others:
        return []
    caveats = list(_missing_parts(assembler))
    mentioned = {node for parts in assembler.groups.values() for part in parts for node in _mentions(part)}
    for subject, parts in assembler.others.items():
        said, file = {part.name for part in parts}, assembler.file_of(subject)
        if subject in assembler.used:
            continue
        if {ODRL + "action", DATE_TIME} <= said and not is_adapted:
            raise InputError(f"{assembler.place(subject)} must give its action and time as oval:action and oval:time")
        if subject not in mentioned and (found := _as_record(parts)):
            caveats.append(Caveat(found[0], f"{file}: {found[1]}", 1))
            assembler.used.update([subject] if any(part.mark == AS + "Activity" for part in parts) else ())
        for name in () if is_adapted else sorted(said & vocabulary.constraints.keys()):
            cause = (
                f"states {name} of something that is not an event, which no rule reads there; "
                "keep an event's triples in one batch, and give facts on parties and assets with --knowledge"
            )
            caveats.append(Caveat("unread-statement", f"{file}: the log {cause}"))
    return caveats


def _mentions(part: Part) -> list[str]:
    """To be listed in a collection is not to be part of another record."""
    return [] if part.name in _TO_ITEMS or part.name in _LIST else nodes_in(part)


def _as_record(parts: list[Part]) -> tuple[Code, str] | None:
    """Why it is passed over, if it looks like the record of a deed."""
    if any(part.mark == AS + "Activity" for part in parts):
        doers = (part for part in parts if part.name in (AS + "actor", AS + "object"))
        if any(node[0] != "_" for part in doers for node in nodes_in(part)):
            return "passed-over", "an activity that names no action is passed over"
        return "not-a-use", "an activity with no action, actor or resource is passed over"
    own = [part for part in parts if not part.name.startswith(_DESCRIBING)]
    kinds = [local_name(part.mark) for part in parts if part.name == RDF + "type"]
    is_timed = any(parse_instant(text) is not None for part in parts for text in _texts_in(part))
    is_a_deed = any(_LIKE_A_DEED.fullmatch(local_name(part.name)) for part in own if part.name)
    if is_a_deed or (is_timed and (any(map(_LIKE_A_RECORD.fullmatch, kinds)) or any(map(nodes_in, own)))):
        names = ", ".join(sorted({part.name or part.mark for part in own or parts})[:3])
        return "passed-over", f"a record with {names} is passed over; check its namespace, or give --mapping FILE.rq"
    return None


def _missing_parts(assembler: Assembler) -> Iterator[Caveat]:
    """The pages and items that a collection of events points to, but the log does not hold."""
    groups, links = assembler.groups, _TO_PAGES | _TO_ITEMS | _TOTALS
    collections = [node for node, parts in assembler.others.items() if any(part.name in links for part in parts)]
    if not collections:
        return
    # A note's replies, say, are a collection too, but not the log's.
    inner = [node for parts in groups.values() for part in parts if part.name not in _WITHIN for node in nodes_in(part)]
    for node in sorted(set(collections) - _reached(groups, inner, _WITHIN)):
        assembler.used.add(node)
        start, parts = f"{assembler.file_of(node)}: is only part of a log:", groups[node]
        wanted = [each for part in parts if part.name in _TO_PAGES for each in nodes_in(part)] + _items(groups, node)
        if absent := sorted(each for each in wanted if each not in groups and each not in assembler.used):
            yield Caveat("incomplete-log", f"{start} it points to {absent[0]}, which is not among the files given")
        elif totals := [text for part in parts if part.name in _TOTALS for text in _texts_in(part) if text.isdecimal()]:
            held = {item for page in _reached(groups, [node], _WITHIN) for item in _items(groups, page)}
            if len(totals[0]) > 18 or int(totals[0]) > len(held):
                yield Caveat("incomplete-log", f"{start} it has {totals[0][:20]} items, but holds {len(held)}")


def _items(groups: Groups, page: str) -> list[str]:
    listed = [each for part in groups.get(page, ()) if part.name in _TO_ITEMS for each in nodes_in(part)]
    reached = _reached(groups, listed, _LIST) - {RDF + "nil"}
    return [each for each in reached if not any(part.name in _LIST for part in groups.get(each, ()))]


def _reached(groups: Groups, starts: list[str], links: frozenset[str]) -> set[str]:
    found, waiting = set(starts), list(starts)
    while waiting:
        fresh = {
            node for part in groups.get(waiting.pop(), ()) if part.name in links for node in nodes_in(part)
        } - found
        found |= fresh
        waiting += fresh
    return found
