"""What the first release listed in a query, so that a change of release is not taken for a change of knowledge."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import SCOPES, Component, Rule, Scope
from oval_rdf.model.terms import PREFIXES, spells_iri
from oval_rdf.read.policy.profiles import read_profiles
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.folder.generating import expansion
from oval_rdf.rewrite.folder.listed import SCOPE_PROPERTIES, Listed, Place
from oval_rdf.rewrite.folder.manifest import Entry
from oval_rdf.rewrite.folder.recovering import subsets
from oval_rdf.rewrite.rules import rule_query

_MOVED = PREFIXES["as"] + "Remove"  # in vocab/action-map.ttl
_MOST_GUESSES = 512
_MOST_WRITTEN = 2**22  # characters


@dataclass(frozen=True, eq=False)
class _FirstKnowledge(Knowledge):
    """A class covers no instances, and URLs stay as they are written."""

    supposed: Mapping[Scope, frozenset[str]] = field(default_factory=dict)  # members that are none now, and the reverse

    def members(self, scope: Scope, component: Component) -> frozenset[str]:
        return super().members(scope, component) ^ self.supposed.get(scope, frozenset())

    def instances(self, component: Component) -> frozenset[str]:
        return frozenset()

    def of_other_kinds(self, component: Component) -> frozenset[str]:
        return frozenset()

    @cached_property
    def origins(self) -> tuple[str, ...]:
        return ()


def listed_otherwise(rule: Rule) -> set[str]:
    """The terms that releases differ on, whatever the knowledge says. Dialects have since added to a term's names."""
    return {_MOVED, *(term for _, choices in rule.components for choice in choices for term in choice.terms[1:])}


class FirstRelease:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    @cached_property
    def _knowledge(self) -> _FirstKnowledge:
        """Without the hierarchies that come with dialects."""
        known = self._setting.knowledge
        statements = dict(known.statements)
        for hierarchy in read_profiles([]).hierarchies:
            for narrower, predicate, broader in hierarchy.statements:
                if values := statements.get(predicate, {}).get(narrower):
                    others = tuple(value for value in values if value.data != broader)
                    statements[predicate] = {**statements[predicate], narrower: others}
        return _FirstKnowledge(statements, known.reasons, known.pods)

    def _setting_for(self, rule: Rule, supposed: Mapping[Scope, frozenset[str]]) -> Setting:
        semantics = self._setting.semantics
        semantics = replace(semantics, fail_closed=semantics.fail_closed and rule.role == "prohibition")
        return Setting(replace(self._knowledge, supposed=supposed), semantics, self._setting.namespaces)

    def query(self, rule: Rule) -> str:
        """With today's knowledge."""
        return rule_query(rule, self._setting_for(rule, {})).text

    def base_of(self, rule: Rule, entry: Entry, edit: str) -> str | None:
        """A query with the lists that were edited, however the edit has rewritten their lines.

        Each action, party or asset in which the edit differs from today's is the user's doing or the knowledge's. The
        entry's hash says which guess at that is right.
        """
        if expansion(rule, self._setting_for(rule, {})) == entry.expansion:
            return self.query(rule)
        mine, now = Listed(edit), Listed(query := self.query(rule))
        differing: list[tuple[Scope, str]] = []
        for iri, scope in SCOPE_PROPERTIES.items():
            if lists := mine.lists.get(place := Place(iri, "members")):
                terms = frozenset[str]().union(*lists) ^ frozenset[str]().union(*now.lists.get(place, ()))
                differing += ((scope, term) for term in sorted(terms) if spells_iri(term))
        for by_user in islice(subsets(len(differing)), min(_MOST_GUESSES, 1 + _MOST_WRITTEN // len(query + edit))):
            by_knowledge = [each for number, each in enumerate(differing) if number not in by_user]
            supposed = {scope: frozenset(term for of, term in by_knowledge if of == scope) for scope in SCOPES}
            if expansion(rule, setting := self._setting_for(rule, supposed)) == entry.expansion:
                return rule_query(rule, setting).text
        return None
