"""Comparing two policies."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, Literal, Unpack

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Inputs, Url, opened, origins
from oval_rdf.api.options import Checked, Options, checked
from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.comparison import SECONDS, Compared, DutyDifference, Relation
from oval_rdf.model.errors import InputError, OtherPolicyError, missing_extra
from oval_rdf.model.event import Event
from oval_rdf.model.terms import ODRL, RDF
from oval_rdf.report.comparison import comparison_as_json, rendered_comparison
from oval_rdf.run.eras import meaning_of, program_for
from oval_rdf.run.losses import losses_in


class Comparison:
    """How the first policy stands to the second. It is true only if the first is equivalent or narrower."""

    def __init__(self, compared: Compared) -> None:
        self._compared = compared

    def __repr__(self) -> str:
        return f"<Comparison {self.relation}>"

    def __bool__(self) -> bool:
        return self._compared.is_within

    @property
    def relation(self) -> Relation:
        return self._compared.relation

    def _event(self, name: str) -> Event | None:
        witness = self._compared.witnesses[name]
        return Event(**witness.event) if witness else None

    @property
    def only_first(self) -> Event | None:
        """One that the first permits, and the second does not."""
        return self._event("only_first")

    @property
    def only_second(self) -> Event | None:
        return self._event("only_second")

    @property
    def both(self) -> Event | None:
        return self._event("both")

    @property
    def duties(self) -> list[DutyDifference]:
        return list(self._compared.duties)

    @property
    def warnings(self) -> list[str]:
        """If the relation is unknown, the first says why."""
        return [each.message for each in self._compared.caveats]

    @property
    def caveats(self) -> list[Caveat]:
        return list(self._compared.caveats)

    def to_dict(self) -> dict[str, Any]:
        """What `-f json` prints."""
        return comparison_as_json(self._compared)

    def serialize(self, format: Literal["text", "json", "html"] = "text") -> str:
        return rendered_comparison(self._compared, format)


def compare(first: Inputs, second: Inputs, *, timeout: float = SECONDS, **options: Unpack[Options]) -> Comparison:
    """Compares the events that two policies would permit. A Request stands for what it asks. Needs the extra `compare`.

    After `timeout` seconds the relation is unknown.
    """
    return Comparison(comparison(both_compiled(first, second, checked(options)), timeout))


def can_compare() -> bool:
    return find_spec("z3") is not None


def both_compiled(
    first: object, second: object, options: Checked, own: tuple[object, object] = ((), ())
) -> list[Compiled]:
    """`own` is the knowledge that only one has. A compiled folder is for whichever it was made of."""
    pods = [Url(each) for each in origins(first, second, options.knowledge, *own)]
    shared = opened(options.knowledge, "knowledge", options.reading)
    reading, sides = replace(options.reading, requests_grant=True), []
    for policy, knowledge in zip((first, second), own, strict=True):
        known: Any = [*shared, *opened(knowledge, "knowledge", reading)]
        settings, parts = (
            replace(options, reading=reading, knowledge=known),
            opened(policy, "policy", reading) or policy,
        )
        try:
            sides.append(Compiled(parts, settings, pods))
        except OtherPolicyError:
            if sides and not sides[0].options.queries:
                raise
            sides.append(Compiled(parts, replace(settings, queries=None), pods))
    return sides


def comparison(policies: Sequence[Compiled], timeout: float = SECONDS) -> Compared:
    first, second = policies
    if not can_compare():
        raise missing_extra("comparing policies needs Z3", "compare")
    if not timeout > 0:
        raise InputError(f"the timeout must be a number of seconds above 0, not {timeout!r}")
    programs = _as_asked_of(first.program, second.program), _as_asked_of(second.program, first.program)
    found = _compared(*programs, timeout)
    if found.is_within and (informed := _knowing(programs[0], programs[1])) is not programs[0]:
        found = _doubted(found, _compared(informed, programs[1], timeout))
    caveats = gathered([*found.caveats, *first.caveats, *second.caveats])
    if found.is_within:
        first.refuse_if_strict(caveats)
    return replace(found, caveats=caveats)


def preview(amended: Compiled, current: Compiled, timeout: float = SECONDS) -> Compared:
    """A limit that is lower, but is counted afresh, may allow more than what is left of the old one."""
    found = comparison([amended, current], timeout)
    losses = losses_in(Succession(current.program.rules, amended.program.rules)) if found.is_within else []
    doubts = [Caveat("undecided", f"the relation is unknown: {each}") for each in losses]
    return replace(found, relation="unknown", caveats=[*doubts, *found.caveats]) if doubts else found


def _compared(first: Program, second: Program, timeout: float) -> Compared:
    from oval_rdf.api.compared_sides import side_of
    from oval_rdf.comparer.relation import compared
    from oval_rdf.comparer.wording import worded

    sides = side_of(first, "the first"), side_of(second, "the second")
    return worded(compared(*sides, timeout), *sides)


def _knowing(program: Program, other: Program) -> Program:
    """With what the other knows, too. It is the same object if that does not bear on its rules."""
    own, pooled = program.knowledge, program.knowledge.joined(other.knowledge)
    if all(own.bearing_on(rule) == pooled.bearing_on(rule) for rule in program.policies.top_rules):
        return program
    return program_for(meaning_of(program)._replace(knowledge=pooled), program)


def _as_asked_of(program: Program, other: Program) -> Program:
    """A request means the collections of the policy that it is made to, though it does not list their members."""
    kinds = {each.data for values in program.knowledge.about(RDF + "type").values() for each in values}
    return _knowing(program, other) if ODRL + "Request" in kinds else program


def _doubted(found: Compared, if_informed: Compared) -> Compared:
    if if_informed.is_within:
        return found
    beyond = if_informed.witnesses["only_first"]
    cause = (
        "the first may be within the second only because it lacks what the second knows of their terms"
        + (f": with that it permits ({beyond.message})" if beyond else "")
        + ". Give what holds for both as --knowledge"
    )
    return replace(found, caveats=[Caveat("doubtful-reading", cause), *found.caveats])
