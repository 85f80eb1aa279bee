"""The contexts of a JSON-LD document: put in place of their URLs, followed through it, and given a default @vocab."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeAlias

from pyoxigraph import NamedNode, RdfFormat, parse

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LOCAL, local_iri
from oval_rdf.read.syntax.contexts import built_in_context, without_scheme
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.json_text import Number, as_list, dumps, parse_json
from oval_rdf.read.syntax.sources import Source

DEFAULT_VOCABULARY = {"@vocab": LOCAL}
KEYWORD_FORM = re.compile("@[A-Za-z]+")
_ABSOLUTE = re.compile("(?:[A-Za-z][A-Za-z0-9+.-]*|_):")
_MOST_CONTEXT_LOADS = 10_000

# A context without URLs. An object is never wrapped in a list, because @propagate counts only outside one.
Context: TypeAlias = dict[str, Any] | list[dict[str, Any] | None] | None


@lru_cache(maxsize=4096)
def _resolved(reference: str, base: str | None) -> str | None:
    """The parser is asked, because urljoin knows only some schemes, and drops an empty fragment."""
    if _ABSOLUTE.match(reference):
        return reference
    if base is None:
        return None
    probe = dumps({"@id": reference, "@type": LOCAL})
    try:
        subjects = [quad.subject for quad in parse(probe, RdfFormat.JSON_LD, base_iri=base, lenient=True)]
    except (SyntaxError, MemoryError, ValueError):
        return None
    return next((subject.value for subject in subjects if isinstance(subject, NamedNode)), None)


@dataclass(frozen=True)
class Scope:
    """What the document's own contexts say at one place in it: as much of the active context as preparing needs."""

    document_base: str
    base: str | None
    has_vocabulary: bool = False
    terms: Mapping[str, Any] = field(default_factory=dict)
    previous: "Scope | None" = None  # what nested nodes return to, under a context that does not propagate

    def entered(self, context: Context, *, propagate: bool = True) -> "Scope":
        if isinstance(context, dict) and "@propagate" in context:
            propagate = bool(context["@propagate"])
        scope = self if propagate or self.previous else replace(self, previous=self)
        for part in as_list(context):
            if part is None:
                scope = Scope(self.document_base, self.document_base, previous=None if propagate else scope.previous)
            else:
                has_vocabulary = isinstance(part["@vocab"], str) if "@vocab" in part else scope.has_vocabulary
                terms = {**scope.terms, **part}
                scope = Scope(self.document_base, scope._base_under(part), has_vocabulary, terms, scope.previous)
        return scope

    def under(self, definition: Mapping[str, Any], *, propagate: bool = True) -> "Scope":
        """With the scoped context of a property or a type, if it has one."""
        return self.entered(definition["@context"], propagate=propagate) if "@context" in definition else self

    def definition(self, term: object) -> Mapping[str, Any]:
        found = self.terms.get(term) if isinstance(term, str) else None
        return found if isinstance(found, dict) else {}

    def keyword(self, key: str) -> str | None:
        """The keyword that a key is, or is an alias of."""
        seen = set()
        while key in self.terms and key not in seen and not KEYWORD_FORM.fullmatch(key):
            seen.add(key)
            meaning = self.definition(key).get("@id", self.terms[key])
            if not isinstance(meaning, str):
                return None
            key = meaning
        return key if key.startswith("@") and KEYWORD_FORM.fullmatch(key) else None

    def is_undefined(self, word: str) -> bool:
        """Whether only the default @vocab would give it an IRI."""
        if self.has_vocabulary or word in self.terms or word.partition(":")[0] in self.terms:
            return False
        return not (_ABSOLUTE.match(word) or KEYWORD_FORM.fullmatch(word))

    def is_dropped(self, key: str) -> bool:
        """Whether JSON-LD itself would pass over this key."""
        return self.is_undefined(key) or isinstance(self.terms.get(key), _NullMapped)

    def word(self, value: Any) -> Any:
        """A type, or a value of type @vocab. Undefined, it is relative to the base, not to the default @vocab."""
        if isinstance(value, str) and self.is_undefined(value):
            return _resolved(value, self.base) or value
        return value

    def vocabulary(self, part: Mapping[str, Any]) -> Any:
        """The @vocab of a context that is entered from here, as the parser must get it."""
        vocabulary = part["@vocab"]
        if not isinstance(vocabulary, str):
            return vocabulary or LOCAL
        if not self.is_undefined(vocabulary):
            return vocabulary
        base = self._base_under(part)
        # A local base may end in a file's name, which must not become part of each term.
        if base == self.document_base and self.document_base.startswith(LOCAL):
            base = LOCAL
        return _resolved(vocabulary, base) or LOCAL + vocabulary

    def _base_under(self, part: Mapping[str, Any]) -> str | None:
        if "@base" not in part:
            return self.base
        return _resolved(part["@base"], self.base) if isinstance(part["@base"], str) else None


class Contexts:
    """Loads the contexts of one document, and notes their prefixes and vocabularies in its graph."""

    def __init__(self, graph: Graph, options: ReadOptions, base: str) -> None:
        self._graph = graph
        self._base = base
        self._files = {without_scheme(url): path for url, path in options.contexts.items()}
        self._loaded: dict[str, Context] = {}
        self._loads = 0

    def inlined(self, context: Any, within: tuple[str, ...] = ()) -> Context:
        """`within` has the URLs of the contexts that led here."""
        if context is None:
            return None
        if isinstance(context, str):
            return _without_base(self._remote(context, within))
        if isinstance(context, dict):
            return self._object(context, within)
        if isinstance(context, list) and not any(isinstance(each, list) for each in context):
            return [part for each in context for part in as_list(self.inlined(each, within))]
        raise self._graph.error("has a @context that is neither an object nor a URL")

    def for_parser(self, context: Context, scope: Scope) -> Context:
        """The context, such that the default @vocab is in force wherever the document has none."""
        parts: list[dict[str, Any] | None] = []
        for part in as_list(context):
            inside = scope.entered(part)
            parts += [None, DEFAULT_VOCABULARY] if part is None else [self._part_for_parser(part, scope, inside)]
            scope = inside
        return parts[0] if isinstance(context, dict) else parts

    def _part_for_parser(self, part: dict[str, Any], outside: Scope, inside: Scope) -> dict[str, Any]:
        changed = {}
        if "@vocab" in part:
            changed["@vocab"] = vocabulary = outside.vocabulary(part)
            if isinstance(vocabulary, str) and vocabulary not in ("", LOCAL):
                self._graph.vocabularies.add(vocabulary)
        for term, definition in part.items():
            if isinstance(definition, dict) and "@context" in definition:
                changed[term] = definition | {"@context": self.for_parser(definition["@context"], inside)}
        return part | changed

    def _object(self, context: dict[str, Any], within: tuple[str, ...]) -> dict[str, Any]:
        definitions: dict[str, Any] = {}
        if "@import" in context:
            source = context["@import"]
            # An imported context becomes part of this one, so its @base counts.
            imported = self._remote(source, within) if isinstance(source, str) else self.inlined(source, within)
            for part in as_list(imported):
                definitions |= part or {}
        for term, definition in context.items():
            # Protection only ever turns a redefinition into an error.
            if term not in ("@import", "@protected"):
                definitions[term] = self._definition(term, definition, within)
        return definitions

    def _definition(self, term: str, definition: Any, within: tuple[str, ...]) -> Any:
        if isinstance(definition, dict) and "@context" in definition:
            definition = definition | {"@context": self.inlined(definition["@context"], within)}
        if KEYWORD_FORM.fullmatch(term):
            return definition.text if isinstance(definition, Number) and term != "@version" else definition
        if definition is None or (isinstance(definition, dict) and definition.get("@id", "") is None):
            return _NullMapped(term, definition)
        if isinstance(definition, str) and definition.endswith(("/", "#")):
            self._graph.prefixes[term] = definition
        return definition

    def _remote(self, written: str, within: tuple[str, ...]) -> Context:
        url = _resolved(written.strip(), within[-1] if within else self._base) or written
        # A copy may be given under a relative URL, just as the document has it.
        if without_scheme(written) in self._files and (url.startswith(LOCAL) or without_scheme(url) not in self._files):
            url = written
        if without_scheme(url) in self._files:
            return self._from_file(url, within)
        if (context := built_in_context(written) or built_in_context(url)) is None:
            shown = written if url.startswith(LOCAL) else url
            raise self._graph.error(
                f"uses the context {shown}, which is not built in, and nothing is fetched from the network; "
                f"save a copy and give --context {shown}=FILE"
            )
        self._graph.prefixes |= {term: iri for term, iri in context.items() if str(iri).endswith(("/", "#"))}
        return context

    def _from_file(self, url: str, within: tuple[str, ...]) -> Context:
        address = without_scheme(url)
        self._loads += bool(within)
        if address in map(without_scheme, within) or self._loads > _MOST_CONTEXT_LOADS:
            raise self._graph.error(f"the context {url} includes itself, or too many others")
        if address not in self._loaded:
            path = self._files[address]
            document = parse_json(Source(str(path), path).read(), str(path))
            if not isinstance(document, dict) or "@context" not in document:
                raise InputError(f"{path}: is given as the context {url}, but has no @context")
            self._loaded[address] = self.inlined(document["@context"], (*within, url))
        return self._loaded[address]


class _NullMapped(dict[str, Any]):
    """The definition that takes the place of null, so that the term is read, and can be reported."""

    def __init__(self, term: str, definition: dict[str, Any] | None) -> None:
        # A term that looks like an IRI may not be mapped to another.
        if ":" not in term and "/" not in term:
            self["@id"] = local_iri(term)
        # As a type, the term still brings its context.
        if definition and "@context" in definition:
            self["@context"] = definition["@context"]


def _without_base(context: Context) -> Context:
    """JSON-LD ignores the @base of a remote context."""
    if isinstance(context, list):
        return [_part_without_base(part) for part in context]
    return _part_without_base(context)


def _part_without_base(part: dict[str, Any] | None) -> dict[str, Any] | None:
    if part is None or "@base" not in part:
        return part
    return {term: definition for term, definition in part.items() if term != "@base"}
