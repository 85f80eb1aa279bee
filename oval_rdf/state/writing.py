"""A stream to its state graph."""

from decimal import Decimal

from oval_rdf.ledger.judgement import NO_RULE
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.model.matches import MatchedEvent, Tally
from oval_rdf.model.terms import OVAL
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.report.explanations import worded_violations
from oval_rdf.run.stream import Stream
from oval_rdf.state.format import STATE, VERSION, checksum, exact
from oval_rdf.write.graphs import describe, instant, text


def state_graph(stream: Stream, fingerprint: str) -> Graph:
    program, graph = stream.program, Graph("the state")
    now = Verdict(program.rules, stream.state)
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
        OVAL + "window": [
            _window_event(graph, stream, number, event) for number, event in enumerate(stream.history.window, 1)
        ],
        OVAL + "closed": _closed(graph, stream),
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


def _rule_states(graph: Graph, now: Verdict) -> list[str]:
    """For people and their queries. Resuming works them out again from the closed state and the window."""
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
    return f"{STATE}:rule:{stream.program.rules[number].key}" if number != NO_RULE else None


def _violations(graph: Graph, stream: Stream) -> list[str]:
    violations = stream.state.violations
    worded = worded_violations(stream.program, violations)
    return [
        describe(
            graph,
            f"{STATE}:violation:{number}",
            OVAL + "Violation",
            {
                OVAL + "kind": OVAL + violation.kind,
                OVAL + "event": violation.event,
                OVAL + "rule": violation.rule,
                OVAL + "of": _rule_state(stream, judged.rule),
                OVAL + "at": _time(judged.time),
                OVAL + "source": text(violation.source) if violation.source else None,
                OVAL + "message": text(violation.message),
            },
        )
        for number, (judged, violation) in enumerate(zip(violations, worded, strict=True), 1)
    ]


def _window_event(graph: Graph, stream: Stream, number: int, event: MatchedEvent) -> str:
    record, node = event.record, f"{STATE}:window:{number}"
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
    edited = [match for match in sorted(event.matches) if match.rule in stream.program.edits.queries]
    for index, match in enumerate(edited, 1):
        hit = {
            OVAL + "of": _rule_state(stream, match.rule),
            OVAL + "atom": match.atom,
            OVAL + "countRanges": match.ranges,
        }
        describe(graph, node, None, {OVAL + "editedMatch": describe(graph, f"{node}:match:{index}", None, hit)})
    return node


def _closed(graph: Graph, stream: Stream) -> str:
    closed, node = stream.history.closed, f"{STATE}:closed"
    describe(
        graph, node, OVAL + "ClosedBooks", _tally(closed.events) | {OVAL + "violationCount": closed.violation_count}
    )
    tallies = [
        describe(
            graph,
            f"{node}:{stream.program.rules[rule].key}:{topic}:{atom}",
            None,
            {OVAL + "of": _rule_state(stream, rule), OVAL + "topic": text(topic), OVAL + "atom": atom} | _tally(tally),
        )
        for (topic, rule, atom, _), tally in sorted(closed.tallies.items())
    ]
    supplied = [text(f"{scope or 'event'} {name} {kind}") for scope, name, kind in sorted(closed.supplied)]
    return describe(graph, node, None, {OVAL + "tally": tallies, OVAL + "supplied": supplied})
