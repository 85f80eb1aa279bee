"""Names that differ only as one name does when people write it differently."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from oval_rdf.model.vocabulary import fold

_UNTELLING = {"me", "i", "id", "it", "this", "card", "index", ""}
_START = re.compile(r"\A(?:https?://(?:www\.)?)?", re.IGNORECASE)
_LONGEST_NAME = 30  # in which a slip of the finger is looked for


def _end(name: str) -> str:
    """The last word of an IRI, folded. Text is all one word."""
    end = name[name.rfind("/") + 1 :]
    if end.isalnum() and end.isascii():
        return end.lower()
    stem = unquote(name.partition("?")[0]).strip().rstrip("/#")
    return fold(stem[max(map(stem.rfind, "/#:")) + 1 :])


def _spelling(name: str) -> str:
    return fold(_START.sub("", unquote(name.partition("?")[0]).strip()).replace("#", "/").rstrip("/"))


def _is_webid(name: str) -> bool:
    """The person, whom logs confuse with the document that describes them."""
    return name.endswith(("#me", "#i", "#this"))


def _slips(end: str) -> set[str]:
    """A name, and what is left when any one letter is dropped. Numbered names are told apart by just such a thing."""
    if not (end.isalpha() and 3 <= len(end) <= _LONGEST_NAME):
        return set()
    return {end, *(end[:at] + end[at + 1 :] for at in range(len(end)))}


class Lookalikes:
    """Finds those of some names that another is nearly."""

    def __init__(self, names: Iterable[str], doubtful: Iterable[str] = ()) -> None:
        """The `doubtful` ones stand nowhere else, so they may be mistyped."""
        names = list(names)
        self._by_end: dict[str, list[str]] = {}
        for name in names:
            self._by_end.setdefault(_end(name), []).append(name)
        self._by_document = {name.partition("#")[0]: name for name in names if _is_webid(name)}
        self._by_spelling: dict[str, dict[str, list[str]]] = {}  # for each end, once it is met
        self._by_slip: dict[str, list[str]] = {}
        for name in doubtful:
            for slip in _slips(_end(name)):
                self._by_slip.setdefault(slip, []).append(name)

    def respelled(self, name: str) -> list[str]:
        """By letter case, spaces, http against https, a last slash or a query."""
        if (named := self._by_end.get(end := _end(name), [name])) == [name]:
            return []
        if end not in self._by_spelling:
            index: dict[str, list[str]] = {}
            for each in named:
                index.setdefault(_spelling(each), []).append(each)
            self._by_spelling[end] = index
        return [each for each in self._by_spelling[end].get(_spelling(name), ()) if each != name]

    def elsewhere(self, name: str) -> list[str]:
        """By another namespace or none, or by a letter that is dropped, added or swapped with the next."""
        end = _end(name)
        found = [] if end in _UNTELLING else self._by_end.get(end, [])
        if name in self._by_document:
            found = [*found, self._by_document[name]]
        elif _is_webid(name) and (document := name.partition("#")[0]) in self._by_end.get(_end(document), ()):
            found = [*found, document]
        for other in {each for slip in _slips(end) for each in self._by_slip.get(slip, ())} if self._by_slip else ():
            meant = _end(other)
            if len(meant) != len(end) or sorted(meant) == sorted(end):
                found = [*found, other]
        return [each for each in dict.fromkeys(found) if each != name]
