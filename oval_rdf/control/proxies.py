"""Actions, parties or assets that no rule tells apart are all loaded as one of them, their proxy.

The queries that run then list one member of a collection, not each, and one action for all that odrl:use includes.
"""

from collections.abc import Set

from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import SCOPES, PolicySet, Scope


def proxies(policies: PolicySet, knowledge: Knowledge) -> dict[Scope, dict[str, str]]:
    """For each term that another stands for: that other."""
    return {scope: _proxies(policies, knowledge, scope) for scope in SCOPES}


def _proxies(policies: PolicySet, knowledge: Knowledge, scope: Scope) -> dict[str, str]:
    choices = [choice for rule in policies.rules for choice in dict(rule.components)[scope] if choice.terms]
    if any(knowledge.containers(scope, choice) for choice in choices):
        return {}
    lists: list[Set[str]] = [*{knowledge.members(scope, choice) for choice in choices}]
    # A refinement may read what the knowledge says of a party or an asset.
    refined = {each.left for each in policies.constraints if each.scope == scope}
    described = {term for left in refined for term in knowledge.about(left)}
    listed_in: dict[str, list[int]] = {}
    for number, terms in enumerate(lists):
        for term in terms - described:
            listed_in.setdefault(term, []).append(number)
    first: dict[tuple[int, ...], str] = {}
    found = {term: first.setdefault(tuple(listed_in[term]), term) for term in sorted(listed_in)}
    return {term: proxy for term, proxy in found.items() if term != proxy}
