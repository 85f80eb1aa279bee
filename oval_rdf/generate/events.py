"""Random logs that are valid, or in which a chosen share of the events violate. The evaluator checks each event."""

from collections.abc import Iterator
from random import Random

from oval_rdf.generate.drawing import EXAMPLE, Drawer
from oval_rdf.generate.keyed import KeyedMaker
from oval_rdf.ledger.fold import judge_events
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import extended, state_of
from oval_rdf.ledger.tallies import Subject
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Program
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record, without_derived
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.model.policy import Rule
from oval_rdf.model.terms import DATE_TIME, digest
from oval_rdf.model.times import DAY, SECOND, format_instant, parse_day
from oval_rdf.model.wording import rule_mention
from oval_rdf.rewrite.atoms import atomic_rules

_BATCH = 4000
_ROUNDS = 200
_DRAWS_FOR_A_DUTY = 50


class LogMaker:
    def __init__(self, program: Program, seed: int, start: int | None, step: int) -> None:
        self._program = program
        self._random = Random(seed)
        self.drawer = Drawer(program.rules, self._random)
        self._start = _likely_start(program) if start is None else start
        self._step = step
        self._state = state_of(program.rules, Judgement(0))
        # Logs of different seeds or starts can then be evaluated together.
        self._stem = f"{EXAMPLE}event/" + (f"{digest(f'{seed} {start}', 4)}-" if seed or start is not None else "")
        self._permissions = [rule for rule in program.rules if rule.role == "permission"]
        self._prohibitions = [rule for rule in program.rules if rule.role == "prohibition" and not rule.duties]

    def _draw(self, number: int, rules: list[Rule], *, opening: bool = False) -> Record:
        time = self._start + (0 if opening else number * self._step)
        return self.drawer.draw(time, f"{self._stem}{number + 1}", rules, sparse=opening)

    def _permitted(self, number: int) -> Record:
        return self._draw(number, self._one_of(self._permissions))

    def _wanted(self, number: int, violates: bool, attempt: int) -> Record:
        return self._violation(number, attempt) if violates else self._permitted(number)

    def _one_of(self, rules: list[Rule]) -> list[Rule]:
        return [self._random.choice(rules)] if rules else []

    def unchecked(self, amount: int) -> Iterator[Record]:
        """The paper's own way: each event is drawn for a random permission, and the verdict falls as it may."""
        return map(self._permitted, range(amount))

    def checked(self, amount: int, share: float) -> Iterator[Record]:
        opening = self._opening()
        violating = round(amount * share)
        if len(opening) > amount:
            raise InputError(f"its duties and obligations take {len(opening)} events; ask for more, or --unchecked")
        yield from opening
        if self._program.rules.tracked:
            maker = KeyedMaker(self._program, self._state, self.drawer, self._random)
            yield from maker.events(range(len(opening), amount), violating, self._wanted)
            return
        for first in range(len(opening), amount, _BATCH):
            wanted = {}
            for number in range(first, min(first + _BATCH, amount)):
                wanted[number] = self._random.random() * (amount - number) < violating
                violating -= wanted[number]
            yield from self._batch(wanted)

    def _opening(self) -> list[Record]:
        """At the first instant, an event for each duty and obligation that can be met."""
        program = self._program
        events: list[MatchedEvent] = []
        for number, rule in enumerate(program.rules):
            is_done_once = (
                rule.role in ("duty", "obligation") and program.rules.top[number] not in program.rules.claiming
            )
            atoms = atomic_rules(rule) if is_done_once else ()
            for index, atom in enumerate(atoms, rule.atom_count > 1):
                if not any((match.rule, match.atom) == (number, index) for event in events for match in event.matches):
                    events += self._fulfilling(number, index, atom, len(events))
        while blamed := self._violating(events):
            events = [event for event in events if event.record.id not in blamed]
        self._close(events)
        for debt in Verdict(program.rules, self._state).rule_states:
            is_unmet = debt.owed or (debt.rule.role == "obligation" and debt.deontic != "Fulfilled")
            if is_unmet and program.rules.top[debt.number] not in program.rules.claiming:
                raise InputError(
                    f"found no permitted event at {format_instant(self._start)} that fulfils "
                    f"{rule_mention(debt.rule)}, so no valid log; try --start, --permit-duties or --unchecked"
                )
        return [without_derived(event.record)._replace(id=f"{self._stem}{n}") for n, event in enumerate(events, 1)]

    def _fulfilling(self, number: int, index: int, atom: Rule, position: int) -> list[MatchedEvent]:
        program = self._program
        named = [(scope, choices[0].terms[0]) for scope, choices in atom.components if choices and choices[0].terms]
        limits = ((rule, program.index.fitting[program.rules.number[rule.key]]) for rule in self._permissions)
        fitting = [rule for rule, terms in limits if all(term in terms.get(scope, [term]) for scope, term in named)]
        needs_permission = program.semantics.behaviour == "closed" and not program.semantics.permit_duties
        for _ in range(_ROUNDS // 10):
            draws = [self._draw(n, [atom, *self._one_of(fitting)], opening=True) for n in range(_DRAWS_FOR_A_DUTY)]
            for record, matches, _ in match_each(program, draws):
                roles = {program.rules[match.rule].role for match in matches}
                is_allowed = "prohibition" not in roles and ("permission" in roles or not needs_permission)
                if is_allowed and any((match.rule, match.atom) == (number, index) for match in matches):
                    return [MatchedEvent(record._replace(id=f"{self._stem}{position + 1}"), matches)]
        return []

    def _batch(self, wanted: dict[int, bool]) -> list[Record]:
        events: dict[int, MatchedEvent] = {}
        redo = list(wanted)
        for attempt in range(_ROUNDS):
            drawn = [self._wanted(number, wanted[number], attempt) for number in redo]
            events |= zip(redo, match_each(self._program, drawn), strict=True)
            violating = self._violating(list(events.values()))
            misses = (n for n, event in events.items() if (event.record.id in violating) != wanted[n])
            redo = sorted({*misses, *(n for n, event in events.items() if self._runs_up_a_debt(event))})
            if not redo:
                self._close(list(events.values()))
                return [without_derived(event.record) for event in events.values()]
        kind = "violating" if wanted[redo[0]] else "permitted"
        raise InputError(
            f"found no {kind} event for {format_instant(events[redo[0]].record.time)}, "
            f"which is event {redo[0] + 1}; try fewer events, --start, --step or --unchecked"
        )

    def _violation(self, number: int, attempt: int) -> Record:
        record = self._draw(number, self._one_of(self._prohibitions) if self._random.random() < 0.5 else [])
        return self.drawer.stranger(record) if attempt % 4 == 3 else record

    def _violating(self, events: list[MatchedEvent]) -> set[str]:
        judgement = judge_events(self._program.rules, sorted(events, key=matched_order), self._state, None)
        return {violation.event for violation in judgement.violations}

    def _runs_up_a_debt(self, event: MatchedEvent) -> bool:
        rules = self._program.rules
        duties = [duty for match in event.matches if not rules[match.rule].is_duty for duty in rules.duties[match.rule]]
        undone = [duty for duty in duties if Subject("match", duty) not in self._state.tallies]
        return any(rules[duty].role == "remedy" for duty in duties) or any(rules.duties[duty] for duty in undone)

    def _close(self, events: list[MatchedEvent]) -> None:
        judgement = judge_events(self._program.rules, sorted(events, key=matched_order), self._state, 0)
        self._state = extended(self._program.rules, self._state, judgement)


def _likely_start(program: Program) -> int:
    """Just after the policy's first lower bound on time; else well before its first upper bound."""
    lower, upper = [], []
    for each in program.vocabulary.constraints.get(DATE_TIME, ()):
        for bound in (operand for operand in each.operands if operand.kind in ("time", "day")):
            if each.operator in ("gt", "gteq", "eq"):
                lower.append(bound.data + (each.operator == "gt") * (DAY if bound.kind == "day" else SECOND))
            elif each.orders:
                upper.append(bound.data - 60 * DAY)
    return int(min(lower or [*upper, parse_day("2026-01-01")]))
