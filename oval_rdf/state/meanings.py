"""A version's meaning as one literal of the state, so that the state can go on under it when another is given.

It is the model as JSON, deflated. Each part lists its kind and its fields, so a new field goes last, with a default.
"""

import base64
import json
import zlib
from dataclasses import fields, is_dataclass
from decimal import Decimal
from typing import Any
from weakref import WeakKeyDictionary

from oval_rdf.match.program import Program
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES, Knowledge
from oval_rdf.model.options import Semantics
from oval_rdf.model.policy import Component, Constraint, Definition, Logical, Policy, PolicySet, Rule
from oval_rdf.model.spans import Span
from oval_rdf.model.terms import DCT, RDF
from oval_rdf.model.usage import Measure, Usage, Within
from oval_rdf.model.values import Value
from oval_rdf.read import limits
from oval_rdf.rewrite.rules import Edit
from oval_rdf.run.eras import Inheritance, Meaning, meaning_of

_PARTS = (
    Policy,
    Rule,
    Component,
    Constraint,
    Logical,
    Definition,
    Value,
    Usage,
    Within,
    Measure,
    Span,
    Semantics,
    Edit,
)
_KINDS: dict[str, Any] = {kind.__name__: kind for kind in (*_PARTS, Decimal)}
_written: "WeakKeyDictionary[Program, str]" = WeakKeyDictionary()
_rules: "WeakKeyDictionary[Rule, str]" = WeakKeyDictionary()  # so that an amendment writes only what is new


def written_meaning(program: Program) -> str:
    if program not in _written:
        meaning, knowledge = meaning_of(program), program.knowledge
        read = {
            *HIERARCHY_PREDICATES,
            RDF + "type",
            DCT + "type",
            *(left for _, left in program.rules.known_refinements),
        }
        statements = tuple((each, tuple(knowledge.about(each).items())) for each in sorted(read))
        rest = (knowledge.reasons, knowledge.pods, meaning.semantics, tuple(sorted(meaning.violated)))
        edits = (tuple(meaning.edits.items()), meaning.known_to_edits.decode())
        _written[program] = _packed((meaning.policies.policies, statements, *rest, *edits))
    return _written[program]


def keep_written(program: Program, written: str) -> None:
    """What a state had for it need not be written again."""
    _written[program] = written


def read_meaning(written: str) -> Meaning:
    """Raises ValueError, KeyError or TypeError."""
    policies, statements, reasons, pods, semantics, violated, edits, known = _unpacked(written)
    knowledge = Knowledge({predicate: dict(about) for predicate, about in statements}, reasons, pods)
    return Meaning(PolicySet(policies), knowledge, semantics, set(violated), dict(edits), known.encode())


def written_inheritance(inheritance: Inheritance) -> str | None:
    return _packed(tuple(inheritance)) if any(inheritance) else None


def read_inheritance(written: str | None) -> Inheritance:
    return Inheritance(*_unpacked(written)) if written else Inheritance()


def _packed(parts: tuple[Any, ...]) -> str:
    return base64.b64encode(zlib.compress(_json(parts).encode(), 3)).decode()


def _json(part: Any) -> str:
    if isinstance(part, Rule):
        if part not in _rules:
            _rules[part] = _with_fields(part)
        return _rules[part]
    if isinstance(part, Decimal):
        return f'["Decimal","{part}"]'
    return _with_fields(part) if isinstance(part, tuple) or is_dataclass(part) else json.dumps(part)


def _with_fields(part: Any) -> str:
    kind = type(part).__name__ if type(part).__name__ in _KINDS else ""
    # Where its documents had a rule is of no use without them.
    values = (
        part if isinstance(part, tuple) else (() if x.name == "origin" else getattr(part, x.name) for x in fields(part))
    )
    return "[" + ",".join([f'"{kind}"', *map(_json, values)]) + "]"


def _unpacked(written: str) -> Any:
    try:
        return _part(json.loads(zlib.decompressobj().decompress(base64.b64decode(written), 4 * limits.DOCUMENT_BYTES)))
    except zlib.error as error:
        raise ValueError(f"its policy cannot be unpacked: {error}") from None


def _part(given: Any) -> Any:
    if not isinstance(given, list):
        return given
    kind, *values = given
    return _KINDS[kind](*map(_part, values)) if kind else tuple(map(_part, values))
