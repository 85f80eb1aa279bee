"""A compiled policy as the comparer sees it: its rules, its reading of values, and the real evaluator."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from oval_rdf.comparer.sides import Example, Replay, Side
from oval_rdf.match.program import Program
from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import MINTED_EVENT
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import Condition, Constraint, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import COUNT
from oval_rdf.model.values import Value
from oval_rdf.model.wording import deed_words
from oval_rdf.read.events.json_events import plain_batch
from oval_rdf.read.events.objects import ObjectReader
from oval_rdf.read.events.requests import asking_for
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.run.decide import decide
from oval_rdf.run.eras import Era
from oval_rdf.run.feeding import feed_batch
from oval_rdf.run.stream import Stream

_ANY_TIME = 1_767_614_400 * 10**9  # for an example that no rule's time bears on
_LONGEST_HISTORY = 1000  # further uses are told to the counts as their odrl:status


def side_of(program: Program, name: str) -> Side:
    read = partial(_values, ObjectReader(program.vocabulary))
    return Side(name, program.rules, program.vocabulary, read, partial(_replayed, program))


def _values(reader: ObjectReader, feature: str, given: Any) -> Sequence[Value]:
    try:
        return [each.value for each in reader.features(None, feature, given)]
    except ValueError:
        return ()


def _replayed(original: Program, example: Example) -> Replay:
    fed = min(example.earlier, _LONGEST_HISTORY)
    program = _with_uses(original, example.earlier - fed) if fed < example.earlier else original
    try:
        request = asking_for(
            plain_batch(example.event, "the example", program.vocabulary, ReadOptions(), _ANY_TIME), ""
        )
    except InputError as error:
        return Replay(False, False, False, [], [f"{error}."])
    stream, (record,) = Stream(Era(program), 0), request.events
    if fed:
        feed_batch(stream, Batch([record._replace(id=f"{MINTED_EVENT}earlier:{n}") for n in range(fed)]))
    decision = decide(stream, request, record.time, strict_history=False, recording=False)
    reasons = ExplainedDecision(program, request, decision, ()).reasons
    kinds = {each.kind for each in reasons}
    is_blocked = "duty" in kinds and program.semantics.duties != "before"
    return Replay(
        is_granted=decision.permitted,
        is_permitted=kinds.isdisjoint({"unpermitted", "prohibited"}) and not is_blocked,
        is_prohibited="prohibited" in kinds,
        matched=[original.rules[number] for number in decision.jointly.matched_rules()],
        reasons=[each.message.replace(f"the request ({deed_words(record)})", "it") for each in reasons],
    )


def _with_uses(program: Program, uses: int) -> Program:
    def counted(condition: Condition) -> Condition:
        if not isinstance(condition, Constraint):
            return replace(condition, operands=tuple(map(counted, condition.operands)))
        if condition.left != COUNT or not (measure := condition.measure):
            return condition
        return replace(condition, measure=measure._replace(status=measure.status + uses))

    def told(rule: Rule) -> Rule:
        actions, parties, assets = (
            tuple(replace(each, refinements=tuple(map(counted, each.refinements))) for each in choices)
            for _, choices in rule.components
        )
        constraints = tuple(map(counted, rule.constraints))
        return replace(rule, actions=actions, parties=parties, assets=assets, constraints=constraints)

    policies = tuple(replace(each, rules=tuple(map(told, each.rules))) for each in program.policies.policies)
    rules = Rules(
        replace(program.policies, policies=policies), program.knowledge, program.semantics, program.rules.violated
    )
    return Program(rules, program.setting, program.vocabulary, program.edits, program.listed, program.tuning)
