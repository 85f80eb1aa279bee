"""The generated query that was edited, where the manifest has only its checksum."""

from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

from oval_rdf.rewrite.folder.listed import Listed
from oval_rdf.rewrite.folder.manifest import Entry, checksum
from oval_rdf.rewrite.folder.merging import changes, lines_of

# For each way of guessing.
_MOST_GUESSES = 2**14
_MOST_HASHED = 2**27  # characters


class _Piece(NamedTuple):
    text: str
    is_likely: bool  # to have been in the generated query
    is_certain: bool = False


def base_of(entry: Entry, edit: str, new: str) -> str | None:
    """Each of its lines is one that the user left alone, or that is still generated. If not, it cannot be found."""
    if entry.generated:
        return entry.generated
    if checksum(new) == entry.checksum:
        return new
    most = min(_MOST_GUESSES, _MOST_HASHED // len(edit + new))
    for guesses in (*map(_selections, _cuts(edit, new)), _without_a_run(edit)):
        for guess in islice(guesses, most):
            if checksum(guess) == entry.checksum:
                return guess
    return None


def subsets(size: int) -> Iterator[tuple[int, ...]]:
    """Of the numbers below `size`, the smallest first."""
    return chain.from_iterable(combinations(range(size), length) for length in range(size + 1))


def _selections(pieces: list[_Piece]) -> Iterator[str]:
    """The likely pieces, and then texts that depart from those in more and more places."""
    likely = [piece.text if piece.is_likely else "" for piece in pieces]
    open_ones = [number for number, piece in enumerate(pieces) if not piece.is_certain]
    for wrong in subsets(len(open_ones)):
        texts = likely.copy()
        for number in (open_ones[each] for each in wrong):
            texts[number] = "" if texts[number] else pieces[number].text
        yield "".join(texts)


def _without_a_run(edit: str) -> Iterator[str]:
    """For an edit that adds lines at one place, however much the generated query has changed."""
    lines = lines_of(edit)
    for length in range(1, len(lines)):
        for start in reversed(range(len(lines) - length + 1)):
            yield "\n".join(lines[:start] + lines[start + length :])


def _cuts(edit: str, new: str) -> Iterator[list[_Piece]]:
    """The lines that both texts have, and between them those of either: in whole hunks, then singly in both orders."""
    # The likeliest story is that the knowledge changed the lists, and the user changed the rest.
    old_lines, new_lines = _lines(edit, lists_are_likely=True), _lines(new, lists_are_likely=False)
    hunks: list[_Piece] = []
    edit_first: list[_Piece] = []
    new_first: list[_Piece] = []
    done = 0
    for change in changes(lines_of(edit), lines_of(new)):
        shared = _shared(old_lines[done : change.start])
        edited, renewed = old_lines[change.start : change.end], new_lines[change.at : change.at + len(change.lines)]
        hunks += [shared, *_whole(edited), *_whole(renewed)]
        edit_first += [shared, *edited, *renewed]
        new_first += [shared, *renewed, *edited]
        done = change.end
    for pieces in (hunks, edit_first, new_first):
        yield [*pieces, _shared(old_lines[done:])]


def _lines(query: str, *, lists_are_likely: bool) -> list[_Piece]:
    in_lists = {line for listing in Listed(query).listings for line in listing.lines}
    return [_Piece(line + "\n", (n in in_lists) == lists_are_likely) for n, line in enumerate(lines_of(query))]


def _shared(lines: list[_Piece]) -> _Piece:
    return _Piece("".join(line.text for line in lines), is_likely=True, is_certain=True)


def _whole(lines: list[_Piece]) -> list[_Piece]:
    is_likely = 2 * sum(line.is_likely for line in lines) >= len(lines)
    return [_Piece("".join(line.text for line in lines), is_likely)] if lines else []
