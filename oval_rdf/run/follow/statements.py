"""Where the events end in a stream of N-Triples or N-Quads, and what later lines may need of earlier ones."""

from itertools import pairwise

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.terms import OVAL, digest
from oval_rdf.read.events.assembling import IncompleteEventError
from oval_rdf.read.events.event_lines import Line, edges_between_events, line_of
from oval_rdf.read.events.excerpts import Excerpt, rdf_lines
from oval_rdf.run.follow.steps import Cursor, Step
from oval_rdf.run.sieve import Reject, Sieve

_NODES_KEPT = 200
_LONGEST_NODE = 2000  # characters
_ACTIVITIES_KEPT = 500
_NEEDED = [f"<{OVAL}{name}>" for name in ("time", "action")]


def next_statements(
    texts: list[str], taken: int, cursor: Cursor, start: Excerpt, sieve: Sieve, *, is_final: bool, is_quiet: bool
) -> tuple[int, Step] | None:
    """How many of the lines the step is made of. The first `taken` have been judged, as an event that was left open."""
    lines = [line_of(each, is_mapped=bool(sieve.reader.options.mappings)) for each in texts]
    edges = edges_between_events(lines)
    events = [(begin, end) for begin, end in pairwise(edges) if any(each.is_mark for each in lines[begin:end])]
    is_whole = bool(events) and _is_whole(texts[events[-1][0] : events[-1][1]])
    if taken and len(texts) <= taken and not is_final:
        return None
    if taken and (taken in edges or taken >= len(texts)):
        return taken, Step(cursor)
    if is_final or (is_whole and not texts[-1].strip()):
        count = len(texts)
    elif len(events) > 1:
        count = events[-2][1]
    elif is_quiet and is_whole:
        step = _step(texts, lines, cursor, start, sieve)
        if not step.rejects:
            return len(texts), Step(dict(cursor), step.batch, [], step.revised, open=[])
        # The last may lack what is still to come.
        count = events[-1][0] if isinstance(step.rejects[-1].error, IncompleteEventError) else len(texts)
        if not count:
            return None
    else:
        return None
    return count, _step(texts[:count], lines[:count], cursor, start, sieve)


def _is_whole(texts: list[str]) -> bool:
    """As far as can be told without reading it."""
    own = [name for name in _NEEDED if any(name in each for each in texts)]
    return own == _NEEDED or not any(f"<{OVAL}" in each for each in texts)


def _step(texts: list[str], lines: list[Line], cursor: Cursor, start: Excerpt, sieve: Sieve) -> Step:
    owners, nodes = {each.owner for each in lines}, dict[str, str](cursor.get("nodes", ()))
    context, lacking = _context({each.leads_to for each in lines if each.holds} - owners, nodes)
    excerpt = start._replace(text="".join(texts), context="".join(context.values()))
    events, earlier = {each.owner for each in lines if each.is_mark}, cursor.get("activities", "").split()
    parts = [excerpt]
    if torn := {x.owner for x in lines if x.is_backwards and x.owner not in events and _mark(x.owner) in earlier}:
        parts = [_marked_if_torn(each, torn) for each in sieve.reader.parts(excerpt)]
    elif not events and not cursor.get("offset"):
        parts = [excerpt._replace(syntax="document", media_type="application/n-quads")]
    batch, rejects = sieve.sifted(parts, cursor.get("open", ()))
    if any(
        each.holds and each.leads_to in lacking and "Features>" in text for each, text in zip(lines, texts, strict=True)
    ):
        cause = "an event has a node of features that the lines near it do not describe, so it is judged without them"
        batch.caveats.append(Caveat("passed-over", f"{start.name}: {cause}"))
    if any(each.is_backwards and each.owner not in events | torn for each in lines):
        cause = "an entity is tied to an activity that the lines near it do not describe, which is judged without it"
        batch.caveats.append(Caveat("passed-over", f"{start.name}: {cause}"))
    remembered = _remembered(texts, lines, nodes, context, events)
    named = [_mark(each.owner) for each, text in zip(lines, texts, strict=True) if each.is_mark and "/prov#" in text]
    activities = " ".join(list(dict.fromkeys([*earlier, *named]))[-_ACTIVITIES_KEPT:])
    # If its new lines are set aside, so is the whole event.
    revised = [each for each in cursor.get("open", ()) if sieve.knows(each) or not rejects]
    return Step(cursor | {"nodes": remembered, "activities": activities}, batch, list(map(_advised, rejects)), revised)


def _mark(node: str) -> str:
    return digest(node, 5)


def _context(wanted: set[str], nodes: dict[str, str]) -> tuple[dict[str, str], set[str]]:
    """The lines on these nodes and on those that they hold; and the nodes that are not remembered."""
    found, waiting = dict[str, str](), sorted(wanted & nodes.keys())
    while waiting:
        node = waiting.pop()
        found[node] = nodes[node]
        held = (line_of(each).leads_to for each in rdf_lines(nodes[node]))
        waiting += [each for each in held if each in nodes and each not in found]
    return found, wanted - nodes.keys()


def _remembered(
    texts: list[str], lines: list[Line], nodes: dict[str, str], used: dict[str, str], events: set[str]
) -> list[tuple[str, str]]:
    """The nodes that a later event may use again. Those that are named or used already are kept longest."""
    fresh: dict[str, str] = {}
    for line, text in zip(lines, texts, strict=True):
        if line.owner and line.owner not in events:
            fresh[line.owner] = fresh.get(line.owner, "") + text
    latest = {node: text for node, text in nodes.items() if node not in used and node not in fresh} | fresh | used
    short = [(node, text) for node, text in latest.items() if len(text) <= _LONGEST_NODE]
    return sorted(short, key=lambda each: each[0][0] == "<" or each[0] in used)[-_NODES_KEPT:]


def _marked_if_torn(part: Excerpt, torn: set[str]) -> Excerpt:
    if (owner := line_of(part.text).owner) not in torn:
        return part
    return part._replace(
        fault=f"{part.place}: more has come of the event {owner[1:-1]} after it was judged; keep its lines together"
    )


def _advised(reject: Reject) -> Reject:
    if not isinstance(reject.error, IncompleteEventError):
        return reject
    return reject._replace(
        error=IncompleteEventError(f"{reject.error}; in a stream, the lines of an event must stand together")
    )
