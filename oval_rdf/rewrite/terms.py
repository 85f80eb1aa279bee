"""The one place where a policy's terms become query text."""

import re
import textwrap
from collections.abc import Iterable, Mapping

from oval_rdf.model.terms import LOCAL, PREFIXES, XSD, local_name, spells_iri
from oval_rdf.model.times import LAST_MICROSECOND
from oval_rdf.model.values import Value
from oval_rdf.model.wording import printable

_PREFIX = re.compile(r"(?:[A-Za-z][A-Za-z0-9]*(?:-[A-Za-z0-9]+)*)?")
_SPLIT = re.compile(r"(.*[/#])([A-Za-z_](?:[A-Za-z0-9_-]*[A-Za-z0-9_])?)")
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"})
# Text is cut where an engine would read more into it. SPARQL expands \u before it parses, even after an escaped
# backslash, and pySHACL searches the whole query for keywords and for its own variables.
_HAZARD = re.compile(
    r"(?<=\\)(?=[uU])|(?<=[$?])(?=[A-Za-z])|(?<=\{)(?=[$?])|(?i:(?<=mi)(?=nus)|(?<=va)(?=lues)|(?<=se)(?=rvice)|(?<=se)(?=lect))"
)
_KEYWORD = re.compile(r"(?:inus|alues|ervice|elect)\Z", re.IGNORECASE)
_RESERVED = {"event", "time", "action", "party", "asset", "kind", "rule", "this", "value", "path", "failure"}
_WIDTH = 100


def prefixes_on_offer(declared: Mapping[str, str]) -> dict[str, str]:
    """By namespace: ours, then those that the policy's documents declare."""
    prefix_of, taken = {namespace: prefix for prefix, namespace in PREFIXES.items()}, set(PREFIXES)
    for prefix, namespace in (*sorted(declared.items(), reverse=True), ("local", LOCAL)):
        if _PREFIX.fullmatch(prefix) and prefix not in taken and spells_iri(namespace):
            prefix_of.setdefault(namespace, prefix)
            taken.add(prefix)
    return prefix_of


class Terms:
    """Writes terms for one query, and remembers the prefixes that they need."""

    def __init__(self, namespaces: Mapping[str, str], *, guarded: bool = False) -> None:
        self.guarded = guarded  # whether the query is for a store that may bend SPARQL's comparisons
        self._prefix_of = namespaces
        self.used = {"oval": PREFIXES["oval"]}

    def iri(self, iri: str) -> str:
        found = _SPLIT.fullmatch(iri)
        if found and not _KEYWORD.search(iri) and (prefix := self._prefix_of.get(found[1])) is not None:
            self.used[prefix] = found[1]
            return f"{prefix}:{found[2]}"
        if not spells_iri(iri):
            raise ValueError(f"{iri!r} is not an IRI")
        return f"<{iri}>"

    def spelling(self, name: str) -> str:
        """What STR() gives for an IRI or a text."""
        return f"STR({compact})" if spells_iri(name) and (compact := self.iri(name))[0] != "<" else text(name)

    def value(self, value: Value) -> str:
        if value.kind == "text":
            return text(value.data)
        if value.kind == "iri":
            return self.iri(value.data)
        has_point = value.datatype == XSD + "decimal" and "." in value.lexical
        if has_point or value.datatype in (XSD + "integer", XSD + "boolean"):
            return value.lexical
        return f'"{value.lexical}"^^{self.iri(value.datatype)}'

    def instant(self, instant: int) -> str:
        return self.value(Value("time", min(instant, LAST_MICROSECOND)))

    def need(self, prefix: str) -> None:
        self.used[prefix] = PREFIXES[prefix]

    def prologue(self) -> str:
        width = max(map(len, self.used)) + 1
        return "\n".join(f"PREFIX {prefix + ':':{width}} <{iri}>" for prefix, iri in sorted(self.used.items()))


def text(content: str) -> str:
    """An expression whose value is this text."""
    pieces = [f'"{piece.translate(_ESCAPES)}"' for piece in _HAZARD.split(content)]
    return pieces[0] if len(pieces) == 1 else f"CONCAT({', '.join(pieces)})"


def comment(content: str) -> str:
    safe = printable(content).replace("\\", "\u2216")
    if len(safe) <= _WIDTH:
        return f"# {safe}"
    lines = textwrap.wrap(safe, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in lines)


def variable(feature: str) -> str:
    """A variable named after a left operand. It never has an underscore, so those names are free for bookkeeping."""
    first, *others = re.findall("[A-Za-z0-9]+", local_name(feature)[:60]) or ["feature"]
    name = first[0].lower() + first[1:] + "".join(word[0].upper() + word[1:] for word in others)
    if _KEYWORD.search(name):
        return f"?{name}Given"
    is_taken = name in _RESERVED or name.endswith("Choice") or name.lower().startswith(("shapesgraph", "currentshape"))
    return f"?its{name[0].upper()}{name[1:]}" if is_taken else f"?{name}"


def wrapped(items: Iterable[str], separator: str = " ") -> str:
    """Items on one line or, if they are many, on indented lines of their own."""
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) > _WIDTH:
            lines.append("")
        lines[-1] += item + separator
    lines[-1] = lines[-1].removesuffix(separator)
    return lines[0] if len(lines) == 1 else "".join(f"\n  {line.rstrip()}" for line in lines) + "\n"
