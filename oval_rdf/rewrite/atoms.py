"""A rule cut into atomic rules, for queries that must count and owe without the ledger."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from oval_rdf.model.errors import InputError
from oval_rdf.model.policy import Rule

_MOST_ATOMS = 10_000


def atomic_rules(rule: Rule) -> Iterator[Rule]:
    """One for each combination of action, party and asset, in the order in which the ledger numbers them."""
    if rule.atom_count > _MOST_ATOMS:
        raise InputError(
            f"the {rule.role} {rule.id} keeps a count or a debt for each of {rule.atom_count:,} combinations; "
            f"queries that stand alone can hold {_MOST_ATOMS:,}"
        )
    singly = ([choices[n : n + 1] for n in range(len(choices) or 1)] for _, choices in rule.components)
    for action, party, asset in product(*singly):
        yield replace(rule, actions=action, parties=party, assets=asset)


def in_time(rule: Rule) -> Rule:
    """The rule with its deadline tested. A pattern leaves that out while consequences offer a way around it."""
    return replace(rule, duties=()) if rule.may_be_late else rule
