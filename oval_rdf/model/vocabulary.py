"""The terms that a policy uses, for readers that must work out what a short name or a bare cell means."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

from oval_rdf.model.errors import AmbiguousError
from oval_rdf.model.options import Spelling
from oval_rdf.model.policy import Constraint, Scope
from oval_rdf.model.terms import (
    DERIVED,
    DURATION,
    LOCAL,
    ODRL,
    OVAL,
    POLICY,
    PREFIXES,
    local_iri,
    local_name,
    spells_iri,
)
from oval_rdf.model.urls import normal_under

Slot = Scope | Literal["feature"]

_UNMEANT = re.compile(r"[\s_\-\u00ad\u200b-\u2015\u2060\ufeff]+|\A'|[.']\Z")


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without what people do not mean by it: case, spaces, dashes, quotes, a last period, Unicode's forms."""
    return _UNMEANT.sub("", unicodedata.normalize("NFKC", name)).casefold()


def is_feature(iri: str) -> bool:
    """Whether an event may state it beside its time, action, party and asset."""
    return iri in (POLICY, DURATION) or not iri.startswith((OVAL, DERIVED))


@dataclass(frozen=True)
class Vocabulary:
    terms: Mapping[Slot, frozenset[str]] = field(default_factory=dict)  # what rules name, and what fits that
    constraints: Mapping[str, tuple[Constraint, ...]] = field(default_factory=dict)  # by left operand
    related: Mapping[str, frozenset[str]] = field(default_factory=dict)  # by left operand: IRIs it can be matched with
    standard: Mapping[Slot, frozenset[str]] = field(default_factory=dict)  # ODRL's own actions and left operands
    prefixes: Mapping[str, str] = field(default_factory=dict)  # those that the policy's documents declare
    aliases: Mapping[str, str] = field(default_factory=dict)  # IRIs that stand for others, as acl:Read for odrl:read
    prohibited: frozenset[str] = frozenset()  # the actions, parties and assets that fit a prohibition's
    origins: tuple[str, ...] = ()  # where there are containers, so that an asset's URL is put into normal form
    keep_all: bool = True  # also features that no rule reads: for `convert` and for edited queries
    agreement_keys: frozenset[str] = frozenset()  # the folded names that stand for oval:policy
    spelling: Spelling = Spelling()  # noqa: RUF009
    readers: dict[object, Any] = field(default_factory=dict, init=False)  # of values and of names, once made

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"readers": {}}

    def reads(self, feature: str) -> bool:
        return self.keep_all or feature in self.constraints or feature == POLICY

    def has_times(self, feature: str) -> bool:
        operands = (operand for each in self.constraints.get(feature, ()) for operand in each.operands)
        return any(operand.sort == "time" for operand in operands)

    def find(self, slot: Slot, name: str) -> str | None:
        """The IRI that a name stands for, or None if it is a short name that nothing known has.

        Raises ValueError if several terms could be meant.
        """
        if name in self.terms.get(slot, ()):
            return name
        iri = self.expand(name)
        if spells_iri(iri) and not iri.startswith(LOCAL):
            return self.meant(slot, iri)
        short = local_name(iri) if iri.startswith(LOCAL) else name
        for index in self._indexes:
            if found := only_one(short, index.get(slot, {}).get(fold(short), ()), slot):
                return self.meant(slot, found)
        return POLICY if slot == "feature" and fold(short) in self.agreement_keys else None

    def meant(self, slot: Slot, iri: str) -> str:
        """The IRI by which rules know what this one names."""
        iri = self.aliases.get(iri, iri)
        return normal_under(self.origins, iri) if slot == "asset" else iri

    def resolve(self, slot: Slot, name: str) -> str:
        """As `find`, but an unknown short name becomes a local IRI."""
        return self.find(slot, name) or (name if spells_iri(name) else local_iri(name))

    def expand(self, name: str) -> str:
        """A prefixed name such as `odrl:read`, or an IRI in angle brackets, as an IRI; other text as it is."""
        if name[:1] + name[-1:] == "<>" and spells_iri(name[1:-1]):
            return name[1:-1]
        prefix, colon, rest = name.partition(":")
        namespace = self.prefixes.get(prefix) or PREFIXES.get(prefix)
        if not colon or not namespace or rest.startswith("//") or not spells_iri(namespace + rest):
            return name
        return namespace + rest

    @cached_property
    def _indexes(self) -> list[dict[Slot, dict[str, list[str]]]]:
        """By short name: the policy's terms, then other names of its features, then ODRL's."""
        others: dict[Slot, list[str]] = {
            "feature": [each for each, term in self.aliases.items() if term in self.constraints]
        }
        groups = (self.terms, others, self.standard)
        return [{slot: by_short_name(iris) for slot, iris in terms.items()} for terms in groups]


def widened(first: Vocabulary, other: Vocabulary) -> Vocabulary:
    """It reads all that either does. Where a short name could mean a term of each, it means the first's."""

    def with_others(own: frozenset[str], others: frozenset[str]) -> frozenset[str]:
        taken = by_short_name(own) if others - own else {}
        return own.union(each for each in others - own if taken.keys().isdisjoint(map(fold, short_names(each))))

    def joined(own: Mapping[Any, frozenset[str]], others: Mapping[Any, frozenset[str]]) -> dict[Any, frozenset[str]]:
        return {**others, **own, **{key: with_others(own[key], others[key]) for key in own.keys() & others.keys()}}

    return replace(
        first,
        terms=joined(first.terms, other.terms),
        constraints={**other.constraints, **first.constraints},
        related=joined(first.related, other.related),
        origins=tuple(sorted({*first.origins, *other.origins})),
        keep_all=first.keep_all or other.keep_all,
        agreement_keys=first.agreement_keys | other.agreement_keys,
    )


def short_names(iri: str) -> set[str]:
    """What a table may call an IRI: `Alice` for `…/people/Alice`, and `org:John` too for `…/org:John`."""
    return {local_name(iri), iri.rstrip("/").rpartition("/")[2]}


def by_short_name(iris: Iterable[str]) -> dict[str, list[str]]:
    """The names are folded."""
    index: dict[str, list[str]] = {}
    for iri in iris:
        for name in short_names(iri):
            index.setdefault(fold(name), []).append(iri)
    return index


def only_one(name: str, candidates: Iterable[str], what: str) -> str | None:
    """The candidate that a short name means; an exact spelling wins. Raises ValueError if that leaves several."""
    found = sorted(set(candidates))
    if len(found) > 1:
        found = [iri for iri in found if name in short_names(iri)] or found
    if len(found) > 1:
        choices = " or ".join(iri.replace(ODRL, "odrl:") for iri in found[:4])
        raise AmbiguousError(f"the {what} {name!r} could mean {choices}; write its IRI in full")
    return found[0] if found else None
