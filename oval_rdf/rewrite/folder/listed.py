"""The terms that a query names, and the lists of members among them. It goes by tokens, so any text will do."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import OVAL
from oval_rdf.read.syntax.expressions import tokens_in

# What a list holds: the terms that fit; assets of other kinds; containers; and the parties or assets that the knowledge
# shows to meet a refinement, or has any value for.
Form = Literal["members", "others", "containers", "meeting", "described"]

SCOPE_PROPERTIES = {OVAL + scope: scope for scope in SCOPES}
_WRAPPERS = ("STR", "CONCAT")
_KNOWN = ["EXISTS", "{", "?", "term", "?", ".", "FILTER", "(", "?"]  # how conditions/known.rq leads up to its IN


class Token(NamedTuple):
    kind: str  # "term" for an IRI or a text, "?" for a variable, and else the word or sign itself
    value: str  # an IRI in full
    line: int  # from 0
    prefix: str | None = None  # of an IRI that is written with one


class Place(NamedTuple):
    about: str  # the property whose values are tested against the list
    form: Form


class Listing(NamedTuple):
    place: Place
    members: frozenset[str]
    lines: range


class Listed:
    def __init__(self, query: str) -> None:
        self.prefixes: dict[str, str] = {}
        self.tokens = _unwrapped(self._tokens(query))
        self.terms = {token.value for token in self.tokens if token.kind == "term"}
        self.variables = {token.value for token in self.tokens if token.kind == "?"}
        # For each variable that is given a value: the property that gives it, if one does.
        self.bound: dict[str, str] = {}
        for before, token in zip(self.tokens, self.tokens[1:], strict=False):
            if token.kind == "?" and before.kind in ("term", "AS"):
                self.bound.setdefault(token.value, before.value)
        self._in_lists: set[int] = set()
        self.listings = [each for index in range(len(self.tokens)) for each in self._listings_at(index)]

    @cached_property
    def lists(self) -> dict[Place, list[frozenset[str]]]:
        """In the order of the text."""
        found: dict[Place, list[frozenset[str]]] = {}
        for listing in self.listings:
            found.setdefault(listing.place, []).append(listing.members)
        return found

    @cached_property
    def members(self) -> frozenset[str]:
        return frozenset[str]().union(*(listing.members for listing in self.listings))

    @cached_property
    def outside_lists(self) -> set[str]:
        """Such as the collection in `?party odrl:partOf* ex:staff`."""
        return {each.value for n, each in enumerate(self.tokens) if each.kind == "term" and n not in self._in_lists}

    def _tokens(self, query: str) -> Iterator[Token]:
        line, declared, previous = 0, None, ""
        for found in tokens_in(query):
            kind, text = found.lastgroup, found[0]
            if kind == "name" and previous == "PREFIX":
                declared = text.removesuffix(":")
            elif kind == "iri" and declared is not None:
                self.prefixes[declared], declared = text[1:-1], None
            elif kind == "name":
                prefix, _, rest = text.partition(":")
                yield Token("term", self.prefixes.get(prefix, prefix + ":") + rest, line, prefix)
            elif kind in ("iri", "string"):
                yield Token("term", text[1:-1], line)
            elif kind == "variable":
                yield Token("?", text[1:], line)
            elif kind != "space":
                yield Token("path?" if text == "?" else text.upper(), text, line)
            previous = previous if kind == "space" else text.upper()
            line += text.count("\n")

    def _kinds(self, start: int, end: int) -> list[str]:
        return [token.kind for token in self.tokens[max(start, 0) : max(end, 0)]]

    def _listings_at(self, index: int) -> Iterator[Listing]:
        token = self.tokens[index]
        following = self._kinds(index + 1, index + 6)
        if token.kind == "VALUES" and following[:2] == ["?", "{"]:
            yield self._listing(index + 1, "members", self._terms_up_to("}", index + 3))
        elif token.kind == "VALUES" and following == ["(", "?", "?", ")", "{"]:
            choices: dict[str, list[int]] = {}
            for term in self._terms_up_to("}", index + 6):
                choices.setdefault("".join(self._kinds(term + 1, term + 2)), []).append(term)
            yield from (self._listing(index + 2, "members", terms) for terms in choices.values())
        elif token.kind == "IN" and following[:1] == ["("]:
            form = self._form_of_in(index)
            yield self._listing(index - 1 - (form == "others"), form, self._terms_up_to(")", index + 2))
        elif token.kind == "?" and following[:2] == ["=", "term"]:
            yield self._listing(index, "members", [index + 2])
        elif token.kind == "term" and token.value in SCOPE_PROPERTIES and following[:1] == ["term"]:
            yield self._listing(index, "members", [index + 1])
        elif token.kind == "STRSTARTS" and following == ["(", "?", ",", "term", ")"] and self._is_asset(index + 2):
            yield self._listing(index + 2, "containers", [index + 4])

    def _is_asset(self, index: int) -> bool:
        return self.bound.get(self.tokens[index].value) == OVAL + "asset"

    def _form_of_in(self, index: int) -> Form:
        start = index - len(_KNOWN)
        if self._kinds(start, index) == _KNOWN and self.tokens[start + 3].value in SCOPE_PROPERTIES:
            return "described" if self._kinds(start - 1, start) == ["NOT"] else "meeting"
        return "others" if self._kinds(index - 1, index) == ["NOT"] else "members"

    def _terms_up_to(self, closing: str, start: int) -> list[int]:
        terms = []
        for index in range(start, len(self.tokens)):
            if self.tokens[index].kind == closing:
                break
            if self.tokens[index].kind == "term":
                terms.append(index)
        return terms

    def _listing(self, tested: int, form: Form, terms: list[int]) -> Listing:
        """`tested` is the position of the variable, or of the property, that the terms are for."""
        token = self.tokens[tested]
        about = token.value if token.kind == "term" else self.bound.get(token.value, "")
        self._in_lists.update(terms)
        lines = range(token.line, self.tokens[max([tested, *terms])].line + 1)
        return Listing(Place(about, form), frozenset(self.tokens[each].value for each in terms), lines)


def _unwrapped(tokens: Iterator[Token]) -> list[Token]:
    """STR(x) as x, and text that `terms.text` has cut into a CONCAT as one text again."""
    plain: list[Token] = []
    opened: list[int] = []
    for token in tokens:
        plain.append(token)
        if token.kind == "(":
            opened.append(len(plain) - 1)
        elif token.kind == ")" and opened and (start := opened.pop()):
            function = plain[start - 1].kind
            inside = [each for each in plain[start + 1 : -1] if each.kind != ","] if function in _WRAPPERS else []
            if function == "STR" and len(inside) == 1:
                plain[start - 1 :] = inside
            elif function == "CONCAT" and {each.kind for each in inside} == {"term"}:
                plain[start - 1 :] = [Token("term", "".join(each.value for each in inside), token.line)]
    return plain
