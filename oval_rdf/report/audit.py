"""The compliance report of a log."""

from pyoxigraph import NamedNode

from oval_rdf.ledger.verdict import RuleState
from oval_rdf.model.policy import Role
from oval_rdf.model.terms import DCT, MINTED, OVAL, REPORT, digest
from oval_rdf.model.wording import rule_words
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.report.items import (
    debt_properties,
    denial_properties,
    described,
    quota_properties,
    version_properties,
    violation_properties,
)
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.write.graphs import describe, instant, oval, report, text

# The model links only a permission to its duties.
LINKS = {"duty": REPORT + "conditionReport", "remedy": OVAL + "remedyReport", "consequence": OVAL + "consequenceReport"}
_SEVERITY = ("NonSet", "Fulfilled", "Violated")


def report_class(role: Role) -> str:
    return {"permission": "PermissionReport", "prohibition": "ProhibitionReport"}.get(role, "DutyReport")


def audit_report(verdict: ExplainedVerdict) -> Graph:
    program, graph = verdict.program, Graph("the report")
    states = verdict.rule_states
    facts: tuple[object, ...] = (verdict.clock, verdict.events, verdict.violations, verdict.pending, verdict.quotas)
    if verdict.course.versions or verdict.course.set_aside or verdict.course.dismissed or verdict.denials:
        facts += (verdict.status, verdict.course.versions, verdict.course.dismissed, verdict.denials)
    root = f"{MINTED}report:{digest(repr((facts, [(state.rule.key, state.matches) for state in states])))}"
    created = None if verdict.clock is None else instant(verdict.clock)
    about = oval(status=OVAL + verdict.status.capitalize(), valid=verdict.status == "compliant")
    about |= {DCT + "created": created} | oval(eventCount=verdict.events, violationCount=verdict.violation_count)
    describe(graph, root, OVAL + "Evaluation", about | oval(warning=[text(each.message) for each in verdict.caveats]))
    for policy in program.policies.policies:
        node = describe(graph, f"{root}:{digest(policy.id, 4)}", REPORT + "PolicyReport", report(policy=policy.id))
        describe(graph, root, None, {OVAL + "policyReport": node})
        # A duty that several permissions share has one report, which shows its gravest state.
        shared: dict[str, list[RuleState]] = {}
        for rule in (rule for top in policy.rules for rule in top.family()):
            state = states[program.rules.number[rule.key]]
            shared.setdefault(_rule_node(node, rule.id, rule.role), []).append(state)
        describe(graph, node, None, {DCT + "created": created, REPORT + "ruleReport": list(shared)})
        for rule_node, instances in shared.items():
            if not graph.about(NamedNode(rule_node)):
                gravest = max(instances, key=_gravity)
                _describe_rule(graph, rule_node, gravest, edited=gravest.number in program.edits.queries)
            for duty in (duty for instance in instances for duty in instance.rule.duties):
                describe(graph, rule_node, None, {LINKS[duty.role]: _rule_node(node, duty.id, duty.role)})
    described(graph, root, "violation", map(violation_properties, verdict.violations))
    described(graph, root, "debt", map(debt_properties, verdict.pending))
    described(graph, root, "quota", map(quota_properties, verdict.quotas))
    course = verdict.course
    about = oval(setAsideCount=len(course.set_aside) or None, dismissedCount=course.dismissed or None)
    describe(graph, root, None, about | oval(deniedCount=course.denied or None))
    described(graph, root, "denial", map(denial_properties, verdict.denials))
    described(graph, root, "version", map(version_properties, course.versions))
    return graph


def _rule_node(policy_node: str, rule: str, role: Role) -> str:
    return f"{policy_node}:{digest(f'{REPORT}{report_class(role)} {rule}')}"


def _gravity(state: RuleState) -> tuple[bool, bool, bool, int]:
    return state.deontic == "Violated", state.owed, state.activation == "Active", _SEVERITY.index(state.deontic)


def _describe_rule(graph: Graph, node: str, state: RuleState, *, edited: bool) -> None:
    about = report(rule=state.rule.id) | {DCT + "description": text(rule_words(state.rule))}
    about |= report(activationState=REPORT + state.activation, performanceState=REPORT + state.performance)
    about |= report(deonticState=REPORT + state.deontic)
    about |= oval(matchCount=state.matches.events if state.matches else 0, edited=edited or None)
    describe(graph, node, REPORT + report_class(state.rule.role), about)
