"""Comparing two policies."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, Literal, Unpack

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Inputs, Url, opened, origins
from oval_rdf.api.options import Checked, Options, checked
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.comparison import SECONDS, Compared, DutyDifference, Relation
from oval_rdf.model.errors import InputError, OtherPolicyError, missing_extra
from oval_rdf.model.event import Event
from oval_rdf.report.comparison import comparison_as_json, rendered_comparison


class Comparison:
    """How the first policy stands to the second. It is true only if the first is equivalent or narrower."""

    def __init__(self, compared: Compared) -> None:
        self._compared = compared

    def __repr__(self) -> str:
        return f"<Comparison {self.relation}>"

    def __bool__(self) -> bool:
        return self.relation in ("equivalent", "narrower")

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
    from oval_rdf.api.replaying import side_of
    from oval_rdf.comparer.relation import compared
    from oval_rdf.comparer.wording import worded

    sides = side_of(first.program, "the first"), side_of(second.program, "the second")
    found = worded(compared(*sides, timeout), *sides)
    caveats = gathered([*found.caveats, *first.caveats, *second.caveats])
    if found.relation in ("equivalent", "narrower"):
        first.refuse_if_strict(caveats)
    return replace(found, caveats=caveats)
