"""What profiles say that a dialect's terms mean."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from oval_rdf.model.policy import Definition, Operator
from oval_rdf.model.terms import OVAL

ANYONE, ANYTHING = OVAL + "anyone", OVAL + "anything"


class Restriction(NamedTuple):
    """The constraint that a property stands for. Its values are the right operands."""

    left: str | None  # by default the property itself
    operator: str


class DefinedOperator(NamedTuple):
    like: Operator  # the one of ODRL's whose hierarchies it follows
    definition: Definition


class Hierarchy(NamedTuple):
    """Knowledge that comes with a dialect."""

    signs: tuple[str, ...]  # it holds where a policy uses an IRI that starts with one of these; without any, always
    statements: tuple[tuple[str, str, str], ...]


@dataclass(frozen=True, eq=False)
class Profile:
    """All profiles together. A term is known by its IRI or, where that may be missing, by its `word`."""

    names: set[str] = field(default_factory=set)  # what odrl:profile may name
    aliases: dict[str, str] = field(default_factory=dict)  # by IRI
    words: dict[str, str] = field(default_factory=dict)  # aliases, by word
    harmless: set[str] = field(default_factory=set)
    describing: list[str] = field(default_factory=list)  # namespaces that are harmless on a party or an asset
    cautions: dict[str, str] = field(default_factory=dict)
    restrictions: dict[str, Restriction] = field(default_factory=dict)
    action_lists: dict[str, str] = field(default_factory=dict)  # a policy's property that lists actions, and their rule
    listing: set[str] = field(default_factory=set)  # left operands for which text with commas is always a list
    operators: dict[str, DefinedOperator] = field(default_factory=dict)
    left_operands: dict[str, Definition] = field(default_factory=dict)
    hierarchies: list[Hierarchy] = field(default_factory=list)

    @property
    def true_aliases(self) -> Mapping[str, str]:
        """Those that hold in logs and knowledge too. No event is done by anyone."""
        return {alias: term for alias, term in self.aliases.items() if term not in (ANYONE, ANYTHING)}


def word(name: str) -> str:
    """A bare name without its case, dashes and underscores."""
    return name.lower().replace("_", "").replace("-", "")
