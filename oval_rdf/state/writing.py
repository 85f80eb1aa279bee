"""A stream to its state graph."""

import json
from collections.abc import Iterator
from decimal import Decimal

from oval_rdf.ledger import judgement
from oval_rdf.ledger.debts import Debt
from oval_rdf.ledger.judgement import NO_RULE
from oval_rdf.ledger.verdict import RuleState
from oval_rdf.match.program import Program
from oval_rdf.model.event import without_derived
from oval_rdf.model.matches import MatchedEvent, Tally
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import LAST_MICROSECOND
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.report.debts import worded_debt
from oval_rdf.report.explanations import worded_violations
from oval_rdf.report.items import debt_properties, described, quota_properties, violation_properties
from oval_rdf.report.quotas import worded_quotas
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.rewrite.columns import column_names
from oval_rdf.run.eras import Era
from oval_rdf.run.stream import Stream
from oval_rdf.state.course import describe_course
from oval_rdf.state.format import COLUMN, STATE, VERSION, checksum, exact, record_properties, rule_node, time_term
from oval_rdf.state.meanings import written_inheritance, written_meaning
from oval_rdf.state.usage import describe_usage
from oval_rdf.write.graphs import describe, instant, oval, text


def state_graph(stream: Stream, fingerprint: str) -> Graph:
    graph, now = Graph("the state"), stream.verdict()
    program, policies = now.program, [policy.id for policy in now.program.policies.policies]
    lateness = exact(Value("number", Decimal(stream.lateness).scaleb(-9)))
    about = oval(formatVersion=VERSION, fingerprint=text(fingerprint), policy=policies)
    about |= oval(status=OVAL + now.status.capitalize(), potentialValidity=now.status != "violated")
    about |= oval(eventCount=now.events, violationCount=now.violation_count, windowStart=time_term(stream.start))
    about |= oval(latenessSeconds=lateness, lastBatch=text(stream.last_batch))
    describe(graph, STATE, OVAL + "State", about)
    links = oval(ruleState=[_rule_state(graph, each) for each in now.rule_states])
    links |= oval(violation=list(_violations(graph, stream.eras[0], now)), window=list(_window(graph, stream)))
    links |= oval(era=[_era(graph, era, is_first=era is stream.eras[0]) for era in stream.eras])
    describe(graph, STATE, None, links | oval(closed=_closed(graph, stream.eras[0])))
    describe_course(graph, stream.course)
    described(graph, STATE, "debt", (_debt(program.rules, each) for each in now.open_debts))
    described(graph, STATE, "quota", map(quota_properties, worded_quotas(program.rules, now.state, None, None)))
    for number, (source, position) in enumerate(sorted(stream.cursors.items()), 1):
        cursor = describe(graph, f"{STATE}:cursor:{number}", None, oval(source=text(source), position=text(position)))
        describe(graph, STATE, None, oval(cursor=cursor))
    for number, caveat in enumerate(stream.caveats, 1):
        about = oval(code=text(caveat.code), message=text(caveat.cause), eventCount=caveat.count or None)
        node = describe(graph, f"{STATE}:caveat:{number}", None, about)
        describe(graph, STATE, None, oval(warning=text(caveat.message), caveat=node))
    describe(graph, STATE, None, oval(checksum=text(checksum(graph))))
    return graph


def _tally(tally: Tally | None) -> dict[str, object]:
    events, first, last = tally or (0, None, None)
    return oval(eventCount=events, first=time_term(first), last=time_term(last))


def _rule_state(graph: Graph, state: RuleState) -> str:
    """For people and their queries. Resuming works it out again from the closed state and the window."""
    about = oval(rule=state.rule.id, matchCount=state.matches.events if state.matches else 0)
    if matches := state.matches:
        about |= oval(firstMatch=instant(matches.first // 1000 * 1000), lastMatch=instant(matches.last // 1000 * 1000))
    return describe(graph, f"{STATE}:rule:{state.rule.key}", OVAL + "RuleState", about | oval(owed=state.owed))


def _debt(rules: Rules, debt: Debt) -> dict[str, object]:
    """For people and their queries, as the quotas are. It is due at an instant, also where the policy gives a date."""
    fixed = None if debt.overdue else rules[debt.rule].deadline
    due = debt.claim.deadline if debt.claim else fixed.instant if fixed else None
    worded = debt_properties(worded_debt(rules, debt))
    return worded | oval(due=None if due is None else instant(min(due, LAST_MICROSECOND) // 1000 * 1000), message=None)


def _violations(graph: Graph, first: Era, now: ExplainedVerdict) -> Iterator[str]:
    """Those that the first era has closed over are read again. The others are found again."""
    rules, closed = first.program.rules, first.history.closed.violations

    def identity(violation: judgement.Violation) -> tuple[object, ...]:
        if violation.worded:
            rule = violation.worded.rule
        else:
            rule = None if violation.rule == NO_RULE else rules[violation.rule].id
        return violation.time, violation.event, violation.kind, violation.key, rule

    worded, settled = worded_violations(now.program, now.state.violations), {identity(each): each for each in closed}
    for number, (judged, violation) in enumerate(zip(now.state.violations, worded, strict=True), 1):
        as_closed = settled.get(identity(judged))
        about = violation_properties(violation) | oval(at=time_term(judged.time), settled=as_closed is not None)
        about |= oval(of=rule_node(rules, as_closed.rule) if as_closed else rule_node(now.rules, judged.rule))
        about |= oval(key=text(json.dumps(judged.key)) if judged.key else None)
        yield describe(graph, f"{STATE}:violation:{number}", OVAL + "Violation", about)


def _era(graph: Graph, era: Era, *, is_first: bool) -> str:
    about = oval(number=era.version, since=time_term(era.since), meaning=text(written_meaning(era.own)))
    inheritance = written_inheritance(era.inheritance) if is_first else None
    return describe(graph, f"{STATE}:era:{era.version}", None, about | oval(inheritance=text(inheritance)))


def _window(graph: Graph, stream: Stream) -> Iterator[str]:
    first, *later = stream.eras
    events = first.history.window + [MatchedEvent(record, ()) for era in later for record in era.records]
    return (_window_event(graph, first.program, number, event) for number, event in enumerate(events, 1))


def _window_event(graph: Graph, program: Program, number: int, event: MatchedEvent) -> str:
    record, node = event.record, f"{STATE}:window:{number}"
    describe(graph, node, OVAL + "WindowEvent", record_properties(record))
    for each in sorted(without_derived(record).features):
        holder = f"{node}:{each.scope}" if each.scope else f"{node}:features"
        describe(graph, node, None, {f"{OVAL}{each.scope}Features" if each.scope else OVAL + "features": holder})
        describe(graph, holder, None, {each.name: exact(each.value)})
    # An edited query may have looked at other events, which are gone by the time that the state is resumed.
    edited = [match for match in sorted(event.matches) if match.rule in program.edits.queries]
    for index, match in enumerate(edited, 1):
        about = oval(of=rule_node(program.rules, match.rule), atom=match.atom, countRanges=match.ranges)
        given = (event.given or {}).get(match.rule, {})
        for name, column in column_names(program.rules[match.rule]).items():
            about[f"{COLUMN}{name}"] = list(map(exact, given[column]))
        describe(graph, node, None, oval(editedMatch=describe(graph, f"{node}:match:{index}", None, about)))
    return node


def _closed(graph: Graph, era: Era) -> str:
    program, closed, node, tallies = era.program, era.history.closed, f"{STATE}:closed", []
    describe(graph, node, OVAL + "ClosedBooks", _tally(closed.events) | oval(violationCount=closed.violation_count))
    describe_usage(graph, node, program.rules, closed.usage)
    for (topic, rule, atom), tally in sorted(closed.tallies.items()):
        about = oval(of=rule_node(program.rules, rule), topic=text(topic), atom=atom) | _tally(tally)
        tallies.append(describe(graph, f"{node}:{program.rules[rule].key}:{topic}:{atom}", None, about))
    supplied = [text(f"{scope or 'event'} {name} {kind}") for scope, name, kind in sorted(closed.supplied)]
    return describe(graph, node, None, oval(tally=tallies, supplied=supplied))
