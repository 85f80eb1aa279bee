"""A stream to its state graph."""

from decimal import Decimal

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.explaining import worded
from oval_rdf.control.matching import Row
from oval_rdf.control.state.format import STATE, VERSION, checksum, exact
from oval_rdf.control.stream import Stream
from oval_rdf.control.tallies import Tally
from oval_rdf.model.terms import OVAL
from oval_rdf.model.values import Value
from oval_rdf.read.graph import Graph, Term
from oval_rdf.write.graphs import describe, instant, text


def state_graph(stream: Stream, fingerprint: str) -> Graph:
    program, graph = stream.program, Graph("the state")
    now = Assessment(program, stream.current)
    describe(
        graph,
        STATE,
        OVAL + "State",
        {
            OVAL + "formatVersion": VERSION,
            OVAL + "fingerprint": text(fingerprint),
            OVAL + "policy": [policy.id for policy in program.policies.policies],
            OVAL + "status": OVAL + now.status.capitalize(),
            OVAL + "potentialValidity": now.status != "violated",
            OVAL + "eventCount": now.events,
            OVAL + "violationCount": now.violation_count,
            OVAL + "windowStart": _time(stream.start),
            OVAL + "latenessSeconds": exact(Value("number", Decimal(stream.lateness).scaleb(-9))),
            OVAL + "lastBatch": text(stream.last_batch) if stream.last_batch else None,
            OVAL + "warning": [text(note) for note in stream.notes],
        },
    )
    links = {
        OVAL + "ruleState": _rule_states(graph, now),
        OVAL + "violation": _violations(graph, stream),
        OVAL + "window": [_window_event(graph, stream, number, row) for number, row in enumerate(stream.window, 1)],
        OVAL + "closed": _closed_books(graph, stream),
        OVAL + "cursor": [
            describe(graph, f"{STATE}:cursor:{n}", None, {OVAL + "source": text(source), OVAL + "position": text(at)})
            for n, (source, at) in enumerate(sorted(stream.cursors.items()), 1)
        ],
    }
    describe(graph, STATE, None, links)
    describe(graph, STATE, None, {OVAL + "checksum": text(checksum(graph))})
    return graph


def _time(moment: int | None) -> Term | None:
    return None if moment is None else exact(Value("time", moment))


def _tally(tally: Tally | None) -> dict[str, object]:
    if not tally:
        return {OVAL + "eventCount": 0}
    return {OVAL + "eventCount": tally.events, OVAL + "first": _time(tally.first), OVAL + "last": _time(tally.last)}


def _rule_states(graph: Graph, now: Assessment) -> list[str]:
    """For people and their queries. Resuming works them out again from the closed books and the window."""
    return [
        describe(
            graph,
            f"{STATE}:rule:{state.rule.key}",
            OVAL + "RuleState",
            {
                OVAL + "rule": state.rule.id,
                OVAL + "matchCount": state.matches.events if state.matches else 0,
                OVAL + "firstMatch": instant(state.matches.first // 1000 * 1000) if state.matches else None,
                OVAL + "lastMatch": instant(state.matches.last // 1000 * 1000) if state.matches else None,
                OVAL + "owed": state.owed,
            },
        )
        for state in now.rule_states
    ]


def _rule_state(stream: Stream, number: int) -> str | None:
    return f"{STATE}:rule:{stream.program.rules[number].key}" if number >= 0 else None


def _violations(graph: Graph, stream: Stream) -> list[str]:
    findings = stream.current.findings
    return [
        describe(
            graph,
            f"{STATE}:violation:{number}",
            OVAL + "Violation",
            {
                OVAL + "kind": OVAL + violation.kind,
                OVAL + "event": violation.event,
                OVAL + "rule": violation.rule,
                OVAL + "of": _rule_state(stream, finding.rule),
                OVAL + "at": _time(finding.time),
                OVAL + "source": text(violation.source) if violation.source else None,
                OVAL + "message": text(violation.message),
            },
        )
        for number, (finding, violation) in enumerate(zip(findings, worded(stream.program, findings), strict=True), 1)
    ]


def _window_event(graph: Graph, stream: Stream, number: int, row: Row) -> str:
    record, node = row.record, f"{STATE}:window:{number}"
    describe(
        graph,
        node,
        OVAL + "WindowEvent",
        {
            OVAL + "event": record.id,
            OVAL + "at": _time(record.time),
            OVAL + "source": text(record.place) if record.place else None,
        },
    )
    describe(graph, node, None, {OVAL + scope: getattr(record, scope) for scope in ("action", "party", "asset")})
    for each in sorted(record.features, key=lambda feature: feature.turtle):
        holder = f"{node}:{each.scope}" if each.scope else f"{node}:features"
        describe(graph, node, None, {f"{OVAL}{each.scope}Features" if each.scope else OVAL + "features": holder})
        describe(graph, holder, None, {each.name: exact(each.value)})
    # An edited query may have looked at other events, which are gone by the time that the state is resumed.
    edited = [column for column in sorted(row.columns) if stream.program.queries[column.rule].edited]
    for index, (rule, atom, ranges) in enumerate(edited, 1):
        hit = {OVAL + "of": _rule_state(stream, rule), OVAL + "atom": atom, OVAL + "countRanges": ranges}
        describe(graph, node, None, {OVAL + "editedMatch": describe(graph, f"{node}:match:{index}", None, hit)})
    return node


def _closed_books(graph: Graph, stream: Stream) -> str:
    books, node = stream.settled, f"{STATE}:closed"
    describe(graph, node, OVAL + "ClosedBooks", _tally(books.events) | {OVAL + "violationCount": books.violations})
    tallies = [
        describe(
            graph,
            f"{node}:{stream.program.rules[rule].key}:{topic}:{atom}",
            None,
            {OVAL + "of": _rule_state(stream, rule), OVAL + "topic": text(topic), OVAL + "atom": atom} | _tally(tally),
        )
        for (topic, rule, atom), tally in sorted(books.tallies.merged().items())
    ]
    supplied = [text(f"{scope or 'event'} {name} {kind}") for scope, name, kind in sorted(books.supplied)]
    return describe(graph, node, None, {OVAL + "tally": tallies, OVAL + "supplied": supplied})
