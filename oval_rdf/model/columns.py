"""What the ledger reads of an event beside its matches: keys and amounts. They are columns of the rule's query."""

import json
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES, Constraint, Rule, Scope
from oval_rdf.model.terms import DURATION
from oval_rdf.model.usage import Key
from oval_rdf.model.values import Value


class Selected(NamedTuple):
    kind: Literal["key", "amount", "stated"]  # the last is an event's own elapsed or metered time
    aspect: str
    scope: Scope | None = None
    unit: str = ""
    is_duration: bool = False

    def values_in(self, record: Record) -> list[Value]:
        if self.aspect in SCOPES:
            return [Value("iri", term)] if (term := getattr(record, self.aspect)) else []
        given = [each for each in record.features if each.name == self.aspect]
        if self.kind == "key":
            return [each.value for each in given]
        scoped = self.scope and [each.value for each in given if each.scope == self.scope]
        return scoped or [each.value for each in given if each.scope is None]


Given = Mapping[Selected, tuple[Value, ...]]  # what an edited query selected for one event


def amount_of(constraint: Constraint) -> Selected | None:
    """What it sums."""
    if not constraint.measure or constraint.measure.kind not in ("total", "metered"):
        return None
    aspect = DURATION if constraint.measure.kind == "metered" else constraint.left
    return Selected("amount", aspect, constraint.scope, constraint.unit_name, constraint.operands[0].kind == "duration")


def stated_of(constraint: Constraint) -> Selected | None:
    """The value of its own that an event may state, in place of the measured one."""
    may_be_stated = constraint.measure and constraint.measure.kind in ("metered", "elapsed")
    return Selected("stated", constraint.left, constraint.scope) if may_be_stated else None


def columns_of_rule(rule: Rule) -> list[Selected]:
    """A use or a breach also gives the keys of all that it may make owed."""
    keyed = [rule] if rule.is_duty else list(rule.family())
    found = [Selected("key", aspect) for each in keyed for aspect in each.usage.keys]
    found += filter(None, (column(leaf) for leaf in rule.leaves for column in (amount_of, stated_of)))
    return list(dict.fromkeys(found))


def key_of(aspects: tuple[str, ...], record: Record, given: Given | None) -> Key:
    if given is not None:
        return tuple([key_part(given[Selected("key", aspect)]) for aspect in aspects])
    return tuple([_own_part(aspect, record) for aspect in aspects])


def _own_part(aspect: str, record: Record) -> str:
    if aspect in SCOPES:
        return getattr(record, aspect) or ""
    return key_part([each.value for each in record.features if each.name == aspect])


def key_part(values: Iterable[Value]) -> str:
    """Empty without a value. One value stands as it is, and several are a JSON array."""
    texts = sorted({value.lexical for value in values})
    if len(texts) == 1 and texts[0][:1] not in ("", "["):
        return texts[0]
    return json.dumps(texts, ensure_ascii=False) if texts else ""


def key_values(part: str) -> list[str]:
    return list(json.loads(part)) if part[:1] == "[" else [part] if part else []
