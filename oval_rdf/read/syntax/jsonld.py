"""JSON-LD, prepared so that the parser drops nothing: every context is at hand, and every term has an IRI."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, parse

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LOCAL, PREFIXES, XSD, iris, local_iri
from oval_rdf.model.wording import listing
from oval_rdf.read.syntax.contexts import NAMESPACES, built_in_context, without_scheme
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.read.syntax.json_text import Number, as_list, dumps, parse_json
from oval_rdf.read.syntax.sources import Source

_KEYWORDS = iris("@", "context id type value language direction list set graph included index nest reverse none")
_UNDEFINED_TERMS = {"@vocab": LOCAL}
_MOST_CONTEXT_LOADS = 10_000

# Changes a JSON object before it is parsed. It is told the last word of the key above the object.
Mend = Callable[[dict[str, Any], str, Graph], None]


def read_json(document: Any, name: str, options: ReadOptions, base: str, mend: Mend | None = None) -> Graph:
    if not all(isinstance(each, dict) for each in as_list(document)):
        raise InputError(f"{name}: is JSON, but neither an object nor a list of objects")
    graph = Graph(name)
    preparer = _Preparer(graph, options, mend)
    prepared = [preparer.top(each) for each in as_list(document)]
    cleaner = _Cleaner()
    try:
        for quad in parse(dumps(prepared), RdfFormat.JSON_LD, base_iri=base, lenient=True, rename_blank_nodes=True):
            subject, predicate = cleaner.term(quad.subject), cleaner.iri(quad.predicate.value)
            assert not isinstance(subject, Literal)
            graph.add(subject, predicate.value, cleaner.term(quad.object))
    except (SyntaxError, MemoryError) as error:
        raise InputError(f"{name}: is not valid JSON-LD: {getattr(error, 'msg', error)}") from None
    if cleaner.undeclared:
        prefixes = listing([f"{prefix}:" for prefix in sorted(cleaner.undeclared)], "and")
        graph.warn(f"uses {prefixes} without declaring it; the usual namespace is assumed")
    return graph


def last_word(key: str) -> str:
    return re.split("[:/#]", key)[-1]


class _Preparer:
    def __init__(self, graph: Graph, options: ReadOptions, mend: Mend | None) -> None:
        self._graph = graph
        self._mend = mend
        self._files = {without_scheme(url): path for url, path in options.contexts.items()}
        self._loaded: dict[str, list[Any]] = {}
        self._loads = 0

    def top(self, node: dict[str, Any]) -> Any:
        prepared = self._value(node)
        return prepared | {"@context": [_UNDEFINED_TERMS, *prepared.get("@context", ())]}

    def _value(self, value: Any, under: str = "") -> Any:
        if isinstance(value, list):
            return [self._value(each, under) for each in value]
        if not isinstance(value, dict):
            return value
        node = {}
        for key, each in value.items():
            if key == "@context":
                node[key] = self._context(each, ())
            else:
                # The parser would pass over what looks like a keyword but is none.
                name = key[1:] if key.startswith("@") and key not in _KEYWORDS and key[1:] not in value else key
                above = under if key in ("@list", "@set") else last_word(key)
                node[name] = each if key == "@value" else self._value(each, above)
        if self._mend:
            self._mend(node, under, self._graph)
        if node.keys() == {"@id", "@type"} and str(node["@type"]).startswith(("xsd:", XSD)):
            self._graph.warn("has a typed value under @id; it is read as a @value")
            return {"@value": node["@id"], "@type": node["@type"]}
        for alias in ("uid", "id"):
            if "@id" in node and alias in node:
                node[local_iri(alias)] = node.pop(alias)
        if "@type" in node and "type" in node and "@value" not in node:
            node[local_iri("type")] = node.pop("type")
        return node

    def _context(self, context: Any, within: tuple[str, ...]) -> list[Any]:
        return [part for each in as_list(context) for part in self._context_part(each, within)]

    def _context_part(self, context: Any, within: tuple[str, ...]) -> Iterator[Any]:
        if context is None:
            yield from (None, _UNDEFINED_TERMS)
        elif isinstance(context, str):
            yield from self._remote(context, within)
        elif isinstance(context, dict):
            imported = self._context(context["@import"], within) if "@import" in context else []
            definitions = {key: each for part in imported for key, each in (part or {}).items()}
            own = {term: self._definition(term, each, within) for term, each in context.items() if term != "@import"}
            # Protection only ever turns a redefinition into an error.
            yield {term: each for term, each in (definitions | own).items() if term != "@protected"}
        else:
            raise self._graph.error("has a @context that is neither an object nor a URL")

    def _definition(self, term: str, definition: Any, within: tuple[str, ...]) -> Any:
        if term == "@vocab" and not definition:
            return LOCAL
        if term == "@vocab" and isinstance(definition, str):
            self._graph.vocabularies.add(definition)
        if term.startswith("@"):
            return definition.text if isinstance(definition, Number) and term != "@version" else definition
        if definition is None or (isinstance(definition, dict) and definition.get("@id", "") is None):
            return {"@id": local_iri(term)} if ":" not in term and "/" not in term else {}
        if isinstance(definition, str) and definition.endswith(("/", "#")):
            self._graph.prefixes[term] = definition
        if isinstance(definition, dict) and "@context" in definition:
            return definition | {"@context": self._context(definition["@context"], within)}
        return definition

    def _remote(self, url: str, within: tuple[str, ...]) -> list[Any]:
        name, address = self._graph.name, without_scheme(url)
        if address in self._files:
            self._loads += bool(within)
            if address in within or self._loads > _MOST_CONTEXT_LOADS:
                raise InputError(f"{name}: the context {url} includes itself, or too many others")
            if address not in self._loaded:
                path = self._files[address]
                document = parse_json(Source(str(path), path).read(), str(path))
                if not isinstance(document, dict) or "@context" not in document:
                    raise InputError(f"{path}: is given as the context {url}, but has no @context")
                self._loaded[address] = self._context(document["@context"], (*within, address))
            return self._loaded[address]
        if (context := built_in_context(url)) is None:
            raise InputError(
                f"{name}: uses the context {url}, which is not built in, and nothing is fetched from the network; "
                f"save a copy and give --context {url}=FILE"
            )
        self._graph.prefixes |= {term: iri for term, iri in context.items() if str(iri).endswith(("/", "#"))}
        return [context]


class _Cleaner:
    """Makes valid terms of what the lenient parser lets through."""

    def __init__(self) -> None:
        self.undeclared: set[str] = set()
        self._namespaces = {**NAMESPACES, **PREFIXES}
        self._iris: dict[str, NamedNode] = {}

    def term(self, term: object) -> Term:
        if isinstance(term, NamedNode):
            return self.iri(term.value)
        if isinstance(term, Literal):
            return Literal(term.value) if term.language else Literal(term.value, datatype=self.iri(term.datatype.value))
        assert isinstance(term, BlankNode)
        return term

    def iri(self, text: str) -> NamedNode:
        if text not in self._iris:
            prefix, _, rest = text.partition(":")
            expanded = text
            if prefix in self._namespaces and not rest.startswith("//"):
                self.undeclared.add(prefix)
                expanded = self._namespaces[prefix] + rest
            self._iris[text] = repaired_iri(expanded)
        return self._iris[text]


def repaired_iri(text: str) -> NamedNode:
    """The IRI, with what it may not hold escaped; failing that, a local one."""
    escaped = re.sub(r'[\x00-\x20<>"{}|^`\\\[\]]|%(?![0-9A-Fa-f]{2})', lambda found: quote(found[0], safe=""), text)
    for candidate in (text, escaped):
        with suppress(ValueError):
            return NamedNode(candidate)
    return NamedNode(local_iri(text.removeprefix(LOCAL)))
