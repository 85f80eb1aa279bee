"""Shrinks a query to what bears on its joins, so that rdflib can parse it quickly and without deep recursion."""

from collections.abc import Iterator
from typing import NamedTuple

from oval_rdf.read.syntax.expressions import tokens_in

_DEEPEST = 24  # groups within groups


class DoubtError(Exception):
    """The query has something that cannot be shown to be harmless."""


class _Token(NamedTuple):
    word: str  # a keyword in capitals, a sign, or the kind of any other token
    text: str  # with a space before it, if it had any


class Outline:
    """The query without what cannot matter here, since rdflib parses slowly and with a deep stack.

    Texts and VALUES are emptied. Of an expression in FILTER or BIND only its EXISTS are left. Each of those is a text
    that holds a number, under which `tests` has its pattern.
    """

    def __init__(self, query: str) -> None:
        self._tokens = self._tokens_of(query.replace("\r", "\n"))
        self._numbers: dict[str, int] = {}
        self._prologue = ""
        for token in self._tokens:
            if token.word == "SELECT":
                break
            self._prologue += token.text
        self.text = f"{self._prologue} SELECT {self._group(0)}"
        self.tests = {str(n): f"{self._prologue} SELECT * {{{pattern}}}" for pattern, n in self._numbers.items()}

    def _tokens_of(self, text: str) -> Iterator[_Token]:
        space, word = "", ""
        for found in tokens_in(text):
            kind, token = str(found.lastgroup), found[0]
            if kind == "space":
                space = " "
                continue
            if token == "\\":
                raise DoubtError  # an escape may spell anything
            previous, word = word, token.upper() if kind in ("word", "sign") else kind
            if "^^" not in (previous, word):  # rdflib would log that an empty text is no date
                yield _Token(word, space + ('""' if kind == "string" else token))
            space = ""

    def _group(self, depth: int) -> str:
        """Up to the closing brace."""
        if depth > _DEEPEST:
            raise DoubtError
        pieces: list[str] = []
        run: list[tuple[str, str]] = []  # of FILTERs and BINDs, as each keyword with the numbers of its tests
        for token in self._tokens:
            if token.word in ("FILTER", "BIND"):
                tests, rest = self._expression(depth)
                if token.word == "FILTER" or [each.word for each in rest] != ["(", "variable", "AS", "variable", ")"]:
                    run.append((token.word, tests))
                    continue
                token = _Token("BIND", " BIND" + "".join(each.text for each in rest))
            pieces += self._as_few(run)
            run = []
            if token.word == "}":
                break
            if token.word == "{":
                pieces.append(f" {{{self._group(depth + 1)}}} ")
            elif token.word == "VALUES":
                self._skip_to("}")
                pieces.append(" VALUES ?_ {0} ")
            elif token.word == "EXISTS":
                if pieces and pieces[-1].strip().upper() == "NOT":
                    pieces.pop()
                pieces.append(f' STR("{self._test(depth)}")')
            else:
                pieces.append(token.text)
        return "".join(pieces)

    def _as_few(self, run: list[tuple[str, str]]) -> Iterator[str]:
        """Nothing is known of a computed value, so it may as well stay unbound."""
        for keyword, form in (("BIND", ' BIND("{}" AS ?_) '), ("FILTER", ' FILTER("{} ") ')):
            if found := [tests for each, tests in run if each == keyword]:
                yield form.format(" ".join(found))

    def _expression(self, depth: int) -> tuple[str, list[_Token]]:
        """The numbers of its tests, and its other tokens."""
        tests, rest, brackets = [], [_Token("", "")], 0
        for token in self._tokens:
            if token.word == "EXISTS":
                tests.append(str(self._test(depth)))
            elif token.word in ("{", "}"):
                break
            elif token.word == "iri" and rest[-1].word in (")", "variable", "number", "string", "name", "iri"):
                # No IRI, but two comparisons without spaces, as in ?a<1&&ABS(?b)>2.
                if not {"#", "'"}.isdisjoint(token.text):
                    break
                brackets += token.text.count("(") - token.text.count(")")
            brackets += (token.word == "(") - (token.word == ")")
            rest.append(token)
            if brackets <= 0 and token.word in (")", "EXISTS"):
                return " ".join(tests), rest[1:]
        raise DoubtError

    def _test(self, depth: int) -> int:
        self._skip_to("{")
        pattern = self._group(depth + 1)
        return self._numbers.setdefault(pattern, len(self._numbers))

    def _skip_to(self, word: str) -> None:
        if not any(token.word == word for token in self._tokens):
            raise DoubtError
