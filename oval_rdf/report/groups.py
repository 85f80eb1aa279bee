"""What an auditor looks up: the violations and debts of each party and of each agreement, and what was edited."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import unified_diff
from typing import Literal

from oval_rdf.match.program import Program
from oval_rdf.model.result import Debt, Violation
from oval_rdf.model.wording import plural, short
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.rewrite.rules import rule_query


@dataclass
class Group:
    iri: str | None
    name: str
    violations: list[tuple[int, Violation]] = field(default_factory=list)  # each with its place in the list, from 1
    debts: list[Debt] = field(default_factory=list)

    @property
    def summary(self) -> str:
        counts = [plural(len(self.violations), "violation")] if self.violations else []
        return ", ".join(counts + [f"{len(self.debts):,} still owed"] * bool(self.debts))


def grouped(verdict: ExplainedVerdict, by: Literal["party", "policy"]) -> list[Group]:
    """Of what is listed. The worst come first. There are none if nothing has a party, or an agreement."""
    groups: dict[str | None, Group] = {}

    def group_of(item: Violation | Debt) -> Group:
        iri = getattr(item, by)
        nameless = "no particular party" if by == "party" else "no particular agreement"
        return groups.setdefault(iri, Group(iri, short(iri) if iri else nameless))

    for number, violation in enumerate(verdict.violations, 1):
        group_of(violation).violations.append((number, violation))
    for debt in verdict.pending:
        group_of(debt).debts.append(debt)
    ranked = sorted(
        groups.values(), key=lambda each: (not each.iri, -len(each.violations), -len(each.debts), each.name)
    )
    return ranked if any(groups) else []


def edit_of(program: Program, number: int) -> Iterator[str]:
    """The lines that an edit has removed from a rule's query and added to it, each after its sign."""
    generated = rule_query(program.rules[number], program.setting, program.rules.parent_of(number)).text
    lines = unified_diff(generated.splitlines(), program.edits.queries[number].text.splitlines(), n=0, lineterm="")
    return (f"{line[0]} {line[1:].strip()}" for line in list(lines)[2:] if line[0] in "+-" and line[1:].strip())
