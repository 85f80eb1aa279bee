"""The compliance report of an access request, with a premise report for each party, action, target and constraint."""

from itertools import count

from oval_rdf.ledger.tallies import done_at
from oval_rdf.ledger.trial import Trial
from oval_rdf.match.premises import Premises
from oval_rdf.model.canonical import condition_id
from oval_rdf.model.policy import Condition, Constraint
from oval_rdf.model.terms import DCT, MINTED, ODRL, OVAL, REPORT, digest
from oval_rdf.read.policy.knowledge import duty_reports
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.report.audit import LINKS, report_class
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.items import debt_properties, described
from oval_rdf.write.graphs import describe, instant, oval, report, term_of, text

_PREMISES = {"action": "ActionReport", "party": "PartyReport", "asset": "TargetReport"}


def _satisfaction(holds: bool) -> dict[str, object]:
    return report(satisfactionState=REPORT + ("Satisfied" if holds else "Unsatisfied"))


class AccessReport:
    def __init__(self, answer: ExplainedDecision) -> None:
        self._answer = answer
        self._decision = answer.decision
        self._program = answer.program
        self._graph = Graph("the report")
        asked = [trial.events[0].record.content for trial in self._decision.singly]
        facts = (asked, answer.request.id, answer.reasons, [rule.key for rule in self._program.rules])
        self._root = f"{MINTED}report:{digest(repr(facts))}"
        self._numbers = count(1)
        self._given_reports = duty_reports(self._program.knowledge)

    def _new(self, kind: str, about: dict[str, object]) -> str:
        return describe(self._graph, f"{self._root}:{next(self._numbers)}", REPORT + kind, about)

    def graph(self) -> Graph:
        answer, graph, created = self._answer, self._graph, instant(self._decision.time)
        about = oval(permitted=answer.permitted) | {DCT + "created": created}
        about |= oval(message=[text(each.message) for each in answer.reasons])
        about |= oval(
            determinedBy=[each.rule for each in answer.reasons], warning=[text(each.message) for each in answer.caveats]
        )
        retry_at = None if self._decision.retry_at is None else instant(self._decision.retry_at)
        describe(graph, self._root, OVAL + "Decision", about | oval(retryAt=retry_at))
        described(graph, self._root, "debt", map(debt_properties, answer.obligations))
        asking = answer.request.rules or [None] * len(self._decision.singly)
        examined = [{each.rule: each for each in answer.premises(trial)} for trial in self._decision.singly]
        for policy in self._program.policies.policies:
            about = {DCT + "created": created} | report(policy=policy.id, policyRequest=answer.request.id)
            node = self._new("PolicyReport", about)
            describe(graph, self._root, None, {OVAL + "policyReport": node})
            for number in (self._program.rules.number[rule.key] for rule in policy.rules):
                if self._program.rules[number].is_duty:
                    reports = [self._duty(number, self._decision.jointly, active=True)]
                else:
                    each_event = zip(self._decision.singly, examined, asking, strict=True)
                    reports = [self._rule(trial, premises[number], rule) for trial, premises, rule in each_event]
                describe(graph, node, None, {REPORT + "ruleReport": reports})
        return graph

    def _rule(self, trial: Trial, premises: Premises, asking: str | None) -> str:
        program, number = self._program, premises.rule
        rule, matched = program.rules[number], number in trial.matched_rules()
        is_early = any(each.kind == "duty" and each.rule == number for each in trial.violations)
        waits = is_early or any(program.rules.top[owed.rule] == number for owed in self._decision.debts(trial))
        activation = REPORT + ("Active" if matched and not (rule.role == "permission" and waits) else "Inactive")
        about = report(rule=rule.id, ruleRequest=asking, attemptState=REPORT + "Attempted", activationState=activation)
        node = self._new(report_class(rule.role), about | oval(edited=number in program.edits.queries or None))
        reports, conditions = [], list(rule.constraints)
        for scope, choices in rule.components:
            if choices:
                choice = premises.choice(scope, choices)
                conditions += (choice or choices[0]).refinements
                reports.append(self._new(_PREMISES[scope], _satisfaction(bool(choice))))
        reports += [self._constraint(premises, condition) for condition in conditions]
        describe(self._graph, node, None, {REPORT + "premiseReport": reports})
        return self._with_duties(node, number, trial, active=matched)

    def _constraint(self, premises: Premises, condition: Condition) -> str:
        node = self._new("ConstraintReport", report(constraint=condition_id(condition)))
        if isinstance(condition, Constraint):
            values = [term_of(value) for value in premises.values(condition) if not value.lexical.startswith("_:")]
            operator = condition.test.iri if condition.test else ODRL + condition.operator
            about = report(constraintLeftOperand=values, constraintOperator=operator)
            about |= report(constraintRightOperand=[term_of(operand) for operand in condition.operands])
        else:
            operands = [self._constraint(premises, operand) for operand in condition.operands]
            about = report(constraintLogicalOperand=ODRL + condition.operator, premiseReport=operands)
        return describe(self._graph, node, None, about | _satisfaction(premises.holds(condition)))

    def _with_duties(self, node: str, number: int, trial: Trial, *, active: bool) -> str:
        for duty in self._program.rules.duties[number]:
            link = LINKS[self._program.rules[duty].role]
            describe(self._graph, node, None, {link: self._duty(duty, trial, active=active)})
        return node

    def _duty(self, number: int, trial: Trial, *, active: bool) -> str:
        program, rule = self._program, self._program.rules[number]
        owed = {each.rule for each in trial.state.debts.get(program.rules.top[number], ())}
        owed |= {each.rule for each in trial.claims} | {duty for each in trial.objections for duty in each.unmet}
        if program.rules.top[number] in program.rules.claiming and rule.role == "obligation":
            owed |= {each for each, _, _ in trial.state.usage.owing}
        is_done = number not in owed and done_at(program.rules, number, trial.state.tallies) <= self._decision.time
        node, state = f"{self._root}:{next(self._numbers)}", REPORT + ("Fulfilled" if is_done else "NonSet")
        if program.semantics.duties == "unless-violated" and rule.id in self._given_reports:
            given, state = self._given_reports[rule.id]
            node = node if given.startswith("_:") else given
        performance = {REPORT + "Fulfilled": "Performed", REPORT + "Violated": "Unperformed"}.get(state, "Unknown")
        about = report(rule=rule.id, performanceState=REPORT + performance, deonticState=state)
        about |= oval(edited=number in program.edits.queries or None)
        if node.startswith(self._root):
            about[REPORT + "activationState"] = REPORT + ("Active" if active else "Inactive")
        describe(self._graph, node, REPORT + "DutyReport", about)
        return self._with_duties(node, number, trial, active=any(duty in owed for duty in program.rules.duties[number]))
