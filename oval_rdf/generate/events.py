"""Random logs that are valid, or in which a chosen share of the events violate. The evaluator checks each event."""

from collections.abc import Iterator
from random import Random

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.books import entries_for, extended, opening_books
from oval_rdf.control.matching import Row, match, row_order
from oval_rdf.control.program import Program
from oval_rdf.generate.drawing import EXAMPLE, Drawer
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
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
        self.drawer = Drawer(program.policies, self._random)
        self._start = _likely_start(program) if start is None else start
        self._step = step
        self._books = opening_books(program)
        # Logs of different seeds or starts can then be evaluated together.
        self._stem = f"{EXAMPLE}event/" + (f"{digest(f'{seed} {start}', 4)}-" if seed or start is not None else "")
        self._permissions = [rule for rule in program.rules if rule.role == "permission"]
        self._prohibitions = [rule for rule in program.rules if rule.role == "prohibition" and not rule.duties]

    def _draw(self, number: int, rules: list[Rule], *, sparse: bool = False, at_start: bool = False) -> Record:
        time = self._start + (0 if at_start else number * self._step)
        return self.drawer.draw(time, f"{self._stem}{number + 1}", rules, sparse=sparse)

    def _one_of(self, rules: list[Rule]) -> list[Rule]:
        return [self._random.choice(rules)] if rules else []

    def unchecked(self, amount: int) -> Iterator[Record]:
        """The paper's own way: each event is drawn for a random permission, and the verdict falls as it may."""
        return (self._draw(number, self._one_of(self._permissions)) for number in range(amount))

    def checked(self, amount: int, share: float) -> Iterator[Record]:
        opening = self._opening()
        violating = round(amount * share)
        if len(opening) > amount:
            raise InputError(f"its duties and obligations take {len(opening)} events; ask for more, or --unchecked")
        yield from opening
        for first in range(len(opening), amount, _BATCH):
            wanted = {}
            for number in range(first, min(first + _BATCH, amount)):
                wanted[number] = self._random.random() * (amount - number) < violating
                violating -= wanted[number]
            yield from self._batch(wanted)

    def _opening(self) -> list[Record]:
        """At the first instant, an event for each duty and obligation that can be met."""
        program = self._program
        rows: list[Row] = []
        for number, rule in enumerate(program.rules):
            for index, atom in (
                enumerate(atomic_rules(rule), rule.atom_count > 1) if rule.role in ("duty", "obligation") else ()
            ):
                if not any(column[:2] == (number, index) for row in rows for column in row.columns):
                    rows += self._fulfilling(number, index, atom, len(rows))
        while blamed := self._violating(rows):
            rows = [row for row in rows if row.record.id not in blamed]
        self._close(rows)
        for debt in Assessment(program, self._books).rule_states:
            if debt.owed or (debt.rule.role == "obligation" and debt.deontic != "Fulfilled"):
                raise InputError(
                    f"found no permitted event at {format_instant(self._start)} that fulfils "
                    f"{rule_mention(debt.rule)}, so no valid log; try --start, --permit-duties or --unchecked"
                )
        return [row.record._replace(id=f"{self._stem}{n}") for n, row in enumerate(rows, 1)]

    def _fulfilling(self, number: int, index: int, atom: Rule, position: int) -> list[Row]:
        program = self._program
        named = [(scope, choices[0].terms[0]) for scope, choices in atom.components if choices and choices[0].terms]
        fitting = [
            rule
            for rule in self._permissions
            if all(term in program.fitting[program.number[rule.key]].get(scope, [term]) for scope, term in named)
        ]
        for _ in range(_ROUNDS // 10):
            draws = [
                self._draw(n, [atom, *self._one_of(fitting)], sparse=True, at_start=True)
                for n in range(_DRAWS_FOR_A_DUTY)
            ]
            for record, columns in match(program, draws).rows():
                roles = {program.rules[column.rule].role for column in columns}
                is_allowed = (
                    "permission" in roles or program.semantics.permit_duties or program.semantics.behaviour == "open"
                )
                if (
                    is_allowed
                    and "prohibition" not in roles
                    and any(column[:2] == (number, index) for column in columns)
                ):
                    return [Row(record._replace(id=f"{self._stem}{position + 1}"), columns)]
        return []

    def _batch(self, wanted: dict[int, bool]) -> list[Record]:
        rows: dict[int, Row] = {}
        redo = list(wanted)
        for attempt in range(_ROUNDS):
            drawn = [
                self._violation(n, attempt) if wanted[n] else self._draw(n, self._one_of(self._permissions))
                for n in redo
            ]
            rows |= zip(redo, match(self._program, drawn).rows(), strict=True)
            violating = self._violating(list(rows.values()))
            redo = [
                n for n, row in rows.items() if (row.record.id in violating) != wanted[n] or self._runs_up_a_debt(row)
            ]
            if not redo:
                self._close(list(rows.values()))
                return [row.record for row in rows.values()]
        kind = "violating" if wanted[redo[0]] else "permitted"
        raise InputError(
            f"found no {kind} event for {format_instant(rows[redo[0]].record.time)}, "
            f"which is event {redo[0] + 1}; try fewer events, --start, --step or --unchecked"
        )

    def _violation(self, number: int, attempt: int) -> Record:
        record = self._draw(number, self._one_of(self._prohibitions) if self._random.random() < 0.5 else [])
        return self.drawer.stranger(record) if attempt % 4 == 3 else record

    def _violating(self, rows: list[Row]) -> set[str]:
        entries = entries_for(self._program, self._books.tallies, sorted(rows, key=row_order), None)
        return {finding.event for finding in entries.findings}

    def _runs_up_a_debt(self, row: Row) -> bool:
        program = self._program
        return any(
            program.rules[duty].role == "remedy"
            or (program.duties[duty] and ("match", duty, 0) not in self._books.tallies)
            for column in row.columns
            for duty in program.duties[column.rule]
            if not program.rules[column.rule].is_duty
        )

    def _close(self, rows: list[Row]) -> None:
        entries = entries_for(self._program, self._books.tallies, sorted(rows, key=row_order), 0)
        self._books = extended(self._program, self._books, entries)


def _likely_start(program: Program) -> int:
    """Just after the policy's first lower bound on time; else well before its first upper bound."""
    bounds = [
        (each.operator, operand)
        for each in program.vocabulary.constraints.get(DATE_TIME, ())
        for operand in each.operands
        if operand.kind in ("time", "day")
    ]
    lower = [
        o.data + (name == "gt") * (DAY if o.kind == "day" else SECOND)
        for name, o in bounds
        if name in ("gt", "gteq", "eq")
    ]
    upper = [o.data - 60 * DAY for name, o in bounds if name in ("lt", "lteq")]
    return int(min(lower or [*upper, parse_day("2026-01-01")]))
