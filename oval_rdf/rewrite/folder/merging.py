"""A three-way merge of lines: the generated query that was edited, the edit, and the query as it is generated now."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple

from oval_rdf.read.syntax.expressions import tokens_in


class Change(NamedTuple):
    """`lines` stand in place of the lines `start` to `end` of another text."""

    start: int
    end: int
    lines: list[str]
    at: int  # where they begin in their own text


class Clash(NamedTuple):
    line: int  # in the edit, from 1
    edit: list[str]
    new: list[str]


class Merge(NamedTuple):
    lines: list[str]  # where there is a clash, the edit's
    clashes: list[Clash]


def lines_of(text: str) -> list[str]:
    """As the checksum sees them, which takes no notice of line endings or of a last line break."""
    return text.replace("\r\n", "\n").rstrip().split("\n")


def changes(before: list[str], after: list[str]) -> list[Change]:
    # Many blocks end alike. With the common start set aside, one that is added begins after the end of the one before.
    same = next((n for n, (one, other) in enumerate(zip(before, after, strict=False)) if one != other), None)
    same = min(len(before), len(after)) if same is None else same
    return [
        Change(same + start, same + end, after[same + first : same + last], same + first)
        for kind, start, end, first, last in SequenceMatcher(None, before[same:], after[same:]).get_opcodes()
        if kind != "equal"
    ]


def merged(base: list[str], edit: list[str], new: list[str]) -> Merge:
    lines: list[str] = []
    clashes, done, shift = [], 0, 0
    for start, end, edits, news in _regions(_line_by_line(changes(base, edit)), _line_by_line(changes(base, new))):
        edited, renewed = _applied(base, start, end, edits), _applied(base, start, end, news)
        lines += base[done:start]
        if not edits:
            lines += renewed
        elif not news or edited == renewed:
            lines += edited
        elif start == end and _is_balanced(edited) and _is_balanced(renewed):
            # Both add at one place. The edit's lines come last, where they can use what the others bind.
            lines += renewed + edited
        else:
            lines += edited
            clashes.append(Clash(start + shift + 1, edited, renewed))
        done, shift = end, shift + len(edited) - (end - start)
    return Merge(lines + base[done:], clashes)


def _line_by_line(found: list[Change]) -> list[Change]:
    """Where as many lines come as go, each is a change of its own, and the other side may add lines between them."""
    single: list[Change] = []
    for change in found:
        if len(change.lines) == change.end - change.start:
            start, at = change.start, change.at
            single += (Change(start + n, start + n + 1, [line], at + n) for n, line in enumerate(change.lines))
        else:
            single.append(change)
    return single


def _regions(edits: list[Change], news: list[Change]) -> Iterator[tuple[int, int, list[Change], list[Change]]]:
    """Runs of the base, each with the changes of both sides that overlap in it. Those that only touch stay apart."""
    waiting = [(change, True) for change in edits] + [(change, False) for change in news]
    waiting.sort(key=lambda each: (each[0].start, each[0].end), reverse=True)
    while waiting:
        region = [waiting.pop()]
        start, end = region[0][0].start, region[0][0].end
        while waiting and (waiting[-1][0].start < end or waiting[-1][0].end == start):
            region.append(waiting.pop())
            end = max(end, region[-1][0].end)
        edited = [change for change, is_edit in region if is_edit]
        yield start, end, edited, [change for change, is_edit in region if not is_edit]


def _applied(base: list[str], start: int, end: int, found: list[Change]) -> list[str]:
    lines: list[str] = []
    for change in found:
        lines += base[start : change.start] + change.lines
        start = change.end
    return lines + base[start:end]


def _is_balanced(lines: list[str]) -> bool:
    """Lines that are not would take what is added beside them into another block."""
    depth = 0
    for token in tokens_in("\n".join(lines)):
        depth += (token[0] in ("(", "{")) - (token[0] in (")", "}"))
        if depth < 0:
            return False
    return depth == 0
