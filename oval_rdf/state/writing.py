"""A stream to its state graph."""

from collections.abc import Iterator
from decimal import Decimal

from oval_rdf.ledger.judgement import NO_RULE
from oval_rdf.ledger.verdict import RuleState, Verdict
from oval_rdf.model.matches import MatchedEvent, Tally
from oval_rdf.model.terms import OVAL
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.report.explanations import worded_violations
from oval_rdf.run.stream import Stream
from oval_rdf.state.format import STATE, VERSION, checksum, exact
from oval_rdf.write.graphs import describe, instant, oval, text


def state_graph(stream: Stream, fingerprint: str) -> Graph:
    program, graph = stream.program, Graph("the state")
    now, policies = Verdict(program.rules, stream.state), [policy.id for policy in program.policies.policies]
    lateness = exact(Value("number", Decimal(stream.lateness).scaleb(-9)))
    about = oval(formatVersion=VERSION, fingerprint=text(fingerprint), policy=policies)
    about |= oval(status=OVAL + now.status.capitalize(), potentialValidity=now.status != "violated")
    about |= oval(eventCount=now.events, violationCount=now.violation_count, windowStart=_time(stream.start))
    about |= oval(latenessSeconds=lateness, lastBatch=text(stream.last_batch))
    describe(graph, STATE, OVAL + "State", about)
    links = oval(ruleState=[_rule_state(graph, each) for each in now.rule_states])
    links |= oval(violation=list(_violations(graph, stream)))
    links |= oval(window=[_window_event(graph, stream, n, event) for n, event in enumerate(stream.history.window, 1)])
    describe(graph, STATE, None, links | oval(closed=_closed(graph, stream)))
    for number, (source, position) in enumerate(sorted(stream.cursors.items()), 1):
        cursor = describe(graph, f"{STATE}:cursor:{number}", None, oval(source=text(source), position=text(position)))
        describe(graph, STATE, None, oval(cursor=cursor))
    for number, caveat in enumerate(stream.caveats, 1):
        about = oval(code=text(caveat.code), message=text(caveat.cause), eventCount=caveat.count or None)
        node = describe(graph, f"{STATE}:caveat:{number}", None, about)
        describe(graph, STATE, None, oval(warning=text(caveat.message), caveat=node))
    describe(graph, STATE, None, oval(checksum=text(checksum(graph))))
    return graph


def _time(moment: int | None) -> Term | None:
    return None if moment is None else exact(Value("time", moment))


def _tally(tally: Tally | None) -> dict[str, object]:
    events, first, last = tally or (0, None, None)
    return oval(eventCount=events, first=_time(first), last=_time(last))


def _rule_state(graph: Graph, state: RuleState) -> str:
    """For people and their queries. Resuming works it out again from the closed state and the window."""
    about = oval(rule=state.rule.id, matchCount=state.matches.events if state.matches else 0)
    if matches := state.matches:
        about |= oval(firstMatch=instant(matches.first // 1000 * 1000), lastMatch=instant(matches.last // 1000 * 1000))
    return describe(graph, f"{STATE}:rule:{state.rule.key}", OVAL + "RuleState", about | oval(owed=state.owed))


def _rule_node(stream: Stream, number: int) -> str | None:
    return f"{STATE}:rule:{stream.program.rules[number].key}" if number != NO_RULE else None


def _violations(graph: Graph, stream: Stream) -> Iterator[str]:
    violations = stream.state.violations
    worded = worded_violations(stream.program, violations)
    for number, (judged, violation) in enumerate(zip(violations, worded, strict=True), 1):
        about = oval(kind=OVAL + violation.kind, event=violation.event, rule=violation.rule)
        about |= oval(of=_rule_node(stream, judged.rule), at=_time(judged.time))
        about |= oval(source=text(violation.source), message=text(violation.message))
        yield describe(graph, f"{STATE}:violation:{number}", OVAL + "Violation", about)


def _window_event(graph: Graph, stream: Stream, number: int, event: MatchedEvent) -> str:
    record, node = event.record, f"{STATE}:window:{number}"
    about = oval(event=record.id, at=_time(record.time), source=text(record.place), **dict(record.terms))
    describe(graph, node, OVAL + "WindowEvent", about)
    for each in sorted(record.features, key=lambda feature: feature.turtle):
        holder = f"{node}:{each.scope}" if each.scope else f"{node}:features"
        describe(graph, node, None, {f"{OVAL}{each.scope}Features" if each.scope else OVAL + "features": holder})
        describe(graph, holder, None, {each.name: exact(each.value)})
    # An edited query may have looked at other events, which are gone by the time that the state is resumed.
    edited = [match for match in sorted(event.matches) if match.rule in stream.program.edits.queries]
    for index, match in enumerate(edited, 1):
        about = oval(of=_rule_node(stream, match.rule), atom=match.atom, countRanges=match.ranges)
        describe(graph, node, None, oval(editedMatch=describe(graph, f"{node}:match:{index}", None, about)))
    return node


def _closed(graph: Graph, stream: Stream) -> str:
    closed, node, tallies = stream.history.closed, f"{STATE}:closed", []
    describe(graph, node, OVAL + "ClosedBooks", _tally(closed.events) | oval(violationCount=closed.violation_count))
    for (topic, rule, atom, _), tally in sorted(closed.tallies.items()):
        about = oval(of=_rule_node(stream, rule), topic=text(topic), atom=atom) | _tally(tally)
        tallies.append(describe(graph, f"{node}:{stream.program.rules[rule].key}:{topic}:{atom}", None, about))
    supplied = [text(f"{scope or 'event'} {name} {kind}") for scope, name, kind in sorted(closed.supplied)]
    return describe(graph, node, None, oval(tally=tallies, supplied=supplied))
