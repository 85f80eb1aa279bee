"""Why an edit cannot be carried over, and how that is shown."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from oval_rdf.model.errors import InputError
from oval_rdf.model.wording import listing

_MOST_LINES = 20  # of each side


class Conflict(NamedTuple):
    file: Path
    line: int  # in that file, from 1
    cause: str
    edit: Sequence[str]
    new: Sequence[str]

    def shown(self) -> Iterator[str]:
        yield f"conflict: {self.file} line {self.line}: {self.cause}"
        for side, lines in (("edit", self.edit), ("new ", self.new)):
            yield from (f"  {side} | {line.expandtabs(4)}".rstrip() for line in lines[:_MOST_LINES] or ["(nothing)"])
            if len(lines) > _MOST_LINES:
                yield f"  {side} | (and {len(lines) - _MOST_LINES:,} more)"


class ConflictError(InputError):
    """Its message is one line, as any error's. The details are in `conflicts`."""

    def __init__(self, directory: Path, conflicts: list[Conflict]) -> None:
        super().__init__(directory, conflicts)
        self.directory = directory
        self.conflicts = conflicts

    def __str__(self) -> str:
        files = sorted({each.file.relative_to(self.directory).as_posix() for each in self.conflicts})
        cause = f"the edits of {listing(files, 'and')} cannot be carried over"
        advice = "put the new lines in place of yours and compile again, or give --force, which overwrites all edits"
        return f"{self.directory}: nothing was written: {cause}; {advice}"
