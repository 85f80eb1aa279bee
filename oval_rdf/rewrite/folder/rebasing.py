"""One edit, moved from the query that it was made on to the one that is generated now."""

from collections.abc import Iterator
from pathlib import Path

from oval_rdf.model.errors import InputError
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES
from oval_rdf.model.wording import listing
from oval_rdf.read.syntax.sparql import selected_variables
from oval_rdf.rewrite.folder.conflicts import Conflict
from oval_rdf.rewrite.folder.listed import Listed
from oval_rdf.rewrite.folder.merging import Clash, changes, lines_of, merged
from oval_rdf.rewrite.folder.stale import changed_lists

_OF_A_LIST = {"PREFIX", "VALUES", "FILTER", "IN", "?", "term", "{", "}", "(", ")", ","}


def rebased(file: Path, base: str, edit: str, new: str) -> tuple[str, list[Conflict]]:
    """The text counts only if there is no conflict."""
    lines, clashes = merged(lines_of(base), lines_of(edit), lines_of(new))
    text = "\n".join(lines) + "\n"
    cause = "the edit and the new query both change this"
    conflicts = [
        Conflict(file, clash.line, cause, clash.edit, clash.new)
        for clash in clashes
        if not _joins(clash, base, edit, new)
    ]
    if not conflicts:
        merge = _Merge(file, base, edit, new, text)
        conflicts = list(merge.changes_of_meaning()) or list(merge.failure_to_parse())
    return text.replace("\n", "\r\n") if "\r\n" in edit else text, conflicts


def _joins(clash: Clash, base: str, edit: str, new: str) -> bool:
    """Whether the edit asks the knowledge in place of a list, of which only the members have changed."""

    def among(lines: list[str], query: str) -> Listed:
        return Listed("\n".join([*(each for each in lines_of(query) if each.startswith("PREFIX")), *lines]))

    mine, theirs = among(clash.edit, edit), among(clash.new, new)
    is_list = {each.kind for each in theirs.tokens} <= _OF_A_LIST
    is_same_rule = len({text.partition("\nPREFIX")[0].replace("\r", "") for text in (base, new)}) == 1
    asks = not mine.terms.isdisjoint(HIERARCHY_PREDICATES) and not mine.outside_lists.isdisjoint(theirs.members)
    return is_list and is_same_rule and asks and not mine.listings


class _Merge:
    """Lines that merge may still not mean together what they meant apart."""

    def __init__(self, file: Path, base: str, edit: str, new: str, text: str) -> None:
        self._file, self._text = file, text
        self._own = changes(lines_of(base), lines_of(edit))
        self._renewed = changes(lines_of(base), lines_of(new))
        self._then, self._mine, self._now, self._merged = map(Listed, (base, edit, new, text))
        self._lines = lines_of(edit)
        self._own_lines = {each.at + n for each in self._own for n in range(len(each.lines))}

    def changes_of_meaning(self) -> Iterator[Conflict]:
        for line, cause in sorted(dict([*self._copied_lists(), *self._lost_names()]).items()):
            yield Conflict(self._file, line + 1, cause, self._lines[line : line + 1], self._new_lines())

    def failure_to_parse(self) -> Iterator[Conflict]:
        try:
            selected_variables(self._text, "the merged query")
        except InputError as error:
            own = [line for each in self._own for line in each.lines]
            yield Conflict(self._file, self._own[0].at + 1, str(error).replace(": ", " ", 1), own, self._new_lines())

    def _new_lines(self) -> list[str]:
        return [line for each in self._renewed for line in each.lines]

    def _lost_names(self) -> Iterator[tuple[int, str]]:
        lost = self._then.members - self._now.terms
        # A test on a variable that nothing binds is quietly false.
        unbound = self._then.variables - self._now.variables - self._merged.bound.keys()
        members: dict[int, set[str]] = {}
        for token in self._mine.tokens:
            if token.line not in self._own_lines:
                continue
            if token.kind == "term" and token.value in lost:
                members.setdefault(token.line, set()).add(token.value)
            elif token.kind == "?" and token.value in unbound:
                yield token.line, f"the edit uses ?{token.value}, which the new query no longer binds"
            elif token.kind == "?" and self._is_captured(token.value):
                yield token.line, f"the edit has its own ?{token.value}, which the new query uses for something else"
            elif token.prefix is not None and self._is_rebound(token.prefix):
                yield token.line, f"the edit uses the prefix {token.prefix}:, which is another in the new query"
        for line, terms in members.items():
            yield line, f"the edit names {listing(sorted(terms), 'and')}, which the new query no longer lists"

    def _is_captured(self, variable: str) -> bool:
        if variable not in self._now.variables - self._then.variables:
            return False
        return variable not in self._now.bound or self._mine.bound.get(variable) != self._now.bound[variable]

    def _is_rebound(self, prefix: str) -> bool:
        return len({each.prefixes[prefix] for each in (self._mine, self._now) if prefix in each.prefixes}) > 1

    def _copied_lists(self) -> Iterator[tuple[int, str]]:
        """No merge would bring these up to date, and afterwards nothing would show that they are stale."""
        changed = {old for _, old, _ in changed_lists(self._then, self._now) if len(old) > 1}
        changed -= {each.members for each in self._now.listings}
        for each in self._mine.listings:
            if each.members in changed and self._own_lines.issuperset(each.lines):
                yield each.lines[0], "the edit has its own copy of a list whose members have changed"
