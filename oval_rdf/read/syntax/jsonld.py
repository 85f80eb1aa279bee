"""JSON-LD, prepared so that the parser drops nothing: every context is at hand, and every term has an IRI."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, parse

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LOCAL, PREFIXES, XSD, iris, local_iri
from oval_rdf.model.wording import listing
from oval_rdf.read.syntax.contexts import NAMESPACES
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.read.syntax.json_text import as_list, dumps
from oval_rdf.read.syntax.jsonld_contexts import DEFAULT_VOCABULARY, Contexts, Scope

_KEYWORDS = iris("@", "context id type value language direction list set graph included index nest reverse none")
_NOT_NODES = frozenset({"@value", "@list", "@set"})
_MAPS = ("@index", "@id", "@type", "@language")

# Changes a JSON object before it is parsed. It is told the last word of the key above the object.
Mend = Callable[[dict[str, Any], str, Graph], None]


def read_json(document: Any, name: str, options: ReadOptions, base: str, mend: Mend | None = None) -> Graph:
    if not all(isinstance(each, dict) for each in as_list(document)):
        raise InputError(f"{name}: is JSON, but neither an object nor a list of objects")
    graph = Graph(name)
    preparer = _Preparer(graph, options, base, mend)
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
    """Walks a document as JSON-LD's expansion does, since only the contexts tell a node from a map or a literal."""

    def __init__(self, graph: Graph, options: ReadOptions, base: str, mend: Mend | None) -> None:
        self._graph = graph
        self._mend = mend
        self._contexts = Contexts(graph, options, base)
        self._outermost = Scope(base, base)

    def top(self, node: dict[str, Any]) -> dict[str, Any]:
        prepared = self._object(node, self._outermost, "", "")
        context = prepared.get("@context", [])
        if isinstance(context, dict) and "@propagate" in context:
            # In a list, this context would propagate whatever it says.
            return {"@context": DEFAULT_VOCABULARY, "@graph": [prepared]}
        return prepared | {"@context": [DEFAULT_VOCABULARY, *as_list(context)]}

    def _value(self, value: Any, scope: Scope, term: str, under: str, *, in_map: bool = False) -> Any:
        """`term` is the property that has this value, and `under` is what a mend is told."""
        if isinstance(value, list):
            return [self._value(each, scope, term, under, in_map=in_map) for each in value]
        definition = scope.definition(term)
        if isinstance(value, dict):
            if scope.previous and not in_map and _is_new_node(value, scope):
                scope = scope.previous
            return self._object(value, scope.under(definition), term, under)
        scope = scope.under(definition)
        return scope.word(value) if scope.definition(term).get("@type") == "@vocab" else value

    def _object(self, value: dict[str, Any], scope: Scope, term: str, under: str) -> dict[str, Any]:
        node: dict[str, Any] = {}
        if "@context" in value:
            context = self._contexts.inlined(value["@context"])
            node["@context"] = self._contexts.for_parser(context, scope)
            scope = scope.entered(context)
        untyped, scope = scope, _under_types(value, scope)
        for key, keyword, each in self._entries(value, scope):
            definition = scope.definition(key)
            if keyword == "@value" or definition.get("@type") == "@json":
                node[key] = each
            elif keyword == "@type":
                node[key] = [untyped.word(one) for one in each] if isinstance(each, list) else untyped.word(each)
            elif keyword in ("@list", "@set"):
                node[key] = self._value(each, scope, term, under)
            elif isinstance(each, dict) and _is_map(definition):
                node[key] = self._map(each, scope, key)
            else:
                node[key] = self._value(each, scope, key, last_word(key))
        return self._mended(node, scope, under)

    def _entries(self, value: dict[str, Any], scope: Scope) -> list[tuple[str, str | None, Any]]:
        """Each key as the parser is to get it, the keyword that it stands for, and its value."""
        keywords = {key: scope.keyword(key) for key in value if key != "@context"}
        is_node = _NOT_NODES.isdisjoint(keywords.values())
        if not is_node and "@graph" in keywords.values():
            # On some of these, the parser aborts the whole process.
            raise self._graph.error("is not valid JSON-LD: has a @graph beside a @value, @list or @set")
        entries: list[tuple[str, str | None, Any]] = []
        for key, keyword in keywords.items():
            if keyword in _KEYWORDS:
                entries.append((key, keyword, value[key]))
            elif not is_node and (keyword or scope.is_dropped(key)):
                # Only a node can have properties: with an IRI, the key would make a valid document invalid.
                cause = f"has the undefined key {key!r} beside a @value, @list or @set; it is ignored"
                self._graph.warn(cause, "unread-statement")
            elif key.startswith("@") and (keyword or scope.is_undefined(key)) and key[1:] not in value:
                # The parser would pass over what looks like a keyword but is none. It must not become one, either.
                name = key[1:]
                entries.append((local_iri(name) if scope.keyword(name) else name, None, value[key]))
            else:
                entries.append((key, None, value[key]))
        return entries

    def _map(self, entries: dict[str, Any], scope: Scope, term: str) -> dict[str, Any]:
        """The keys of a map are data, and its values are those of the property."""
        definition = scope.definition(term)
        containers = as_list(definition["@container"])
        has_words = "@type" in containers or scope.definition(definition.get("@index")).get("@type") == "@vocab"
        outer = scope.previous if scope.previous and ("@type" in containers or "@id" in containers) else scope
        prepared: dict[str, Any] = {}
        for key, each in entries.items():
            inner = outer.under(outer.definition(key), propagate=False) if "@type" in containers else outer
            values = self._value(each, inner, term, last_word(term), in_map=True)
            name = scope.word(key) if has_words else key
            prepared[name] = [*as_list(prepared[name]), *as_list(values)] if name in prepared else values
        return prepared

    def _mended(self, node: dict[str, Any], scope: Scope, under: str) -> dict[str, Any]:
        if self._mend:
            self._mend(node, under, self._graph)
        if node.keys() == {"@id", "@type"} and str(node["@type"]).startswith(("xsd:", XSD)):
            self._graph.warn("has a typed value under @id; it is read as a @value")
            return {"@value": node["@id"], "@type": node["@type"]}
        for alias in ("uid", "id"):
            # The parser would refuse a node with two ids.
            if "@id" in node and alias in node and scope.keyword(alias) == "@id":
                node[local_iri(alias)] = node.pop(alias)
        return node


def _is_map(definition: Mapping[str, Any]) -> bool:
    return "@container" in definition and any(each in _MAPS for each in as_list(definition["@container"]))


def _is_new_node(value: dict[str, Any], scope: Scope) -> bool:
    """A context that does not propagate still reaches values, and mere references to nodes."""
    keywords = [scope.keyword(key) for key in value]
    return "@value" not in keywords and keywords != ["@id"]


def _under_types(node: dict[str, Any], scope: Scope) -> Scope:
    typed = scope
    for key in sorted(key for key in node if scope.keyword(key) == "@type"):
        for name in sorted(each for each in as_list(node[key]) if isinstance(each, str)):
            typed = typed.under(scope.definition(name), propagate=False)
    return typed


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
