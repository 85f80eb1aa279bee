"""Follows a growing file through rotation, by renaming or by truncating, even while nobody followed.

The cursor has one of its own for each file that has given anything. Any other file is read from its start.
"""

import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.run.follow.lines import QUIET_SECONDS, STEP_BYTES, LineReader
from oval_rdf.run.follow.rotation import MARK_BYTES, UNREADABLE, LogFile, end_of, mark_of, rotated_beside
from oval_rdf.run.follow.steps import Cursor, Step
from oval_rdf.run.sieve import Sieve

_GONE_KEPT = 20  # cursors, in case their files come back
_TELLING_LINES = 3  # fewer may be a title and a header, which other files have too


class FileFollower:
    def __init__(self, path: Path, interval: float, *, once: bool) -> None:
        if not path.exists():
            raise InputError(f"{path}: there is no such file")
        if not path.is_file():
            raise InputError(f"{path}: is not a file that can be followed; give a pipe as - on standard input")
        self.key = f"file {path.name}"
        self.is_exhausted = False
        self._path = path
        self._interval = interval
        self._once = once
        self._live: LogFile | None = None
        self._former: LogFile | None = None  # it stays open, so it is read to its end even if it is deleted

    def close(self) -> None:
        for each in filter(None, (self._live, self._former)):
            each.close()

    def wait(self) -> None:
        time.sleep(self._interval)

    def step(self, cursor: Cursor, sieve: Sieve) -> Step | None:
        with ExitStack() as stack:
            known = cursor.get("files") or [cursor, cursor.get("earlier", {})]
            files, unreadable = self._files(known, stack)
            if "files" not in cursor:
                return Step(self._first_cursor(cursor, files) | {"unreadable": sorted(unreadable)})
            paired = self._paired(files, cursor["files"])
            if step := self._loss(cursor, paired) or _unread(cursor, unreadable) or self._tidied(cursor, paired):
                return step
            for file, own in paired.items():
                if not own or (not own.get("packed") and file.size > own.get("offset", 0)):
                    step, is_waiting = self._read(file, own, cursor, sieve)
                    if step or is_waiting:
                        return step
        self.is_exhausted = self._once
        return None

    def _files(self, known: list[Cursor], stack: ExitStack) -> tuple[list[LogFile], dict[int, Path]]:
        """Oldest first; and by their inodes, those that are packed in a way that cannot be read.

        The live one is opened before the others are listed, so a rotation between hides nothing.
        """
        with suppress(FileNotFoundError):
            if not self._live or self._path.stat().st_ino != self._live.inode:
                fresh = LogFile(self._path)
                if self._former:
                    self._former.close()
                self._former, self._live = self._live, fresh
        unreadable, files, held = {}, [], [each for each in (self._former, self._live) if each]
        for path, is_named in rotated_beside(self._path, {each.get("inode", 0) for each in known}):
            with suppress(FileNotFoundError):
                file = stack.enter_context(closing(LogFile(path)))
                if path.suffix in UNREADABLE:
                    unreadable[file.inode] = path
                elif all(file.inode != each.inode for each in held) and (is_named or any(map(file.holds, known))):
                    files.append(file)
        if self._former:
            files.append(self._former)
        return sorted(files, key=lambda each: each.modified) + held[-1:], unreadable

    def _first_cursor(self, cursor: Cursor, files: list[LogFile]) -> Cursor:
        """What was rotated away before is passed over. The first release's cursor knew of two files at most."""
        current: Cursor = {name: value for name, value in cursor.items() if name != "earlier"} | {"is_live": True}
        known, passed = list(filter(_has_given, (cursor.get("earlier", {}), current))), []
        for file in files[:-1]:
            if known and file.holds(known[-1]):
                break
            if trailer := file.trailer:
                passed.append({"packed": trailer, "offset": 0})
            elif file.size and not any(map(file.holds, known)):
                passed.append(_passed_over(file))
        return {"files": passed + known, "generation": cursor.get("generation", 0) + bool(known)}

    def _paired(self, files: list[LogFile], known: list[Cursor]) -> dict[LogFile, Cursor | None]:
        """Each file with its own cursor. A copy of the live one is left out, until that is truncated."""
        paired = {file: _cursor_for(file, known) for file in files}
        if not files:
            return paired
        *rotated, live = files
        renamed = [file for file in rotated if (own := paired[file]) and own.get("inode") == file.inode]
        if (own := paired[live]) and (own.get("is_passed") or any(paired[file] is own for file in renamed)):
            paired[live] = None
        for file in rotated:
            is_unread = not (own := paired[file]) or own is paired[live]
            if is_unread and file not in renamed and file is not self._former and file.starts_like(live):
                del paired[file]
        return paired

    def _loss(self, cursor: Cursor, paired: dict[LogFile, Cursor | None]) -> Step | None:
        for own in cursor["files"]:
            files = [file for file, its in paired.items() if its is own]
            if own.get("is_passed") and not own.get("packed") and files and files[0].size > own["offset"]:
                cause = (
                    f"{files[0].path}: was rotated away before the monitor started, but has grown; that was not read"
                )
                return _warning(_replaced(cursor, own, [_passed_over(files[0])]), cause)
            if own.get("is_live") and paired and not files:
                # A copy lacks what was written between copying and truncating, which may have been read already.
                short = [file for file, its in paired.items() if not its and file.holds(own.get("head", {}))]
                cause = (
                    f"{self._path}: was truncated or replaced, and its earlier content is not beside it; "
                    f"any events after its line {own.get('line', 1) - 1} were not seen"
                )
                return _warning(_replaced(cursor, own, [own | {"is_live": False}, *map(_passed_over, short)]), cause)
        return None

    def _tidied(self, cursor: Cursor, paired: dict[LogFile, Cursor | None]) -> Step | None:
        """Notes the files that are read to their end and rotated or packed, and forgets those that are long gone."""
        for file, own in paired.items():
            is_done = own and file is not self._live and not own.get("packed") and file.size == end_of(own)
            if own and is_done and (own.get("is_live") or file.trailer):
                return Step(_replaced(cursor, own, [own | {"is_live": False, "packed": file.trailer}]))
        gone = [own for own in cursor["files"] if all(its is not own for its in paired.values())]
        return Step(_replaced(cursor, gone[0], [])) if len(gone) > _GONE_KEPT else None

    def _read(self, file: LogFile, own: Cursor | None, cursor: Cursor, sieve: Sieve) -> tuple[Step | None, bool]:
        """Also says whether later files must wait for the rest of this one."""
        headers = [each["header"] for each in cursor["files"] if "header" in each]
        position = own or {"generation": cursor["generation"], "former_header": headers[-1] if headers else None}
        idle = max(time.time() - file.modified, QUIET_SECONDS if self._once else 0)
        reader, amount = LineReader(str(self._path), sieve, idle), STEP_BYTES
        while True:
            offset = position.get("offset", 0)
            start = max(offset - MARK_BYTES, 0)
            seen = file.read(start, (last := end_of(position) + amount) - start)
            if own and mark_of(seen[: end_of(own) - start]) != own["mark"]:
                return None, True  # it has been truncated just now
            data = seen[offset - start :]
            is_all = start + len(seen) < last
            is_over = file is not self._live and is_all and self._has_successor(file)
            step = reader.step(data, position, is_final=is_over and (data.endswith(b"\n") or idle >= QUIET_SECONDS))
            if step and (own or step.batch.records or step.batch.caveats or step.rejects):
                return self._noted(step, file, own, cursor, seen[: end_of(step.cursor) - start]), False
            if step:
                position = step.cursor  # a header alone does not tell a file from the next
            elif not is_all:
                amount *= 2
            else:
                rest = data[end_of(position) - offset :]
                self._refuse_rest(reader, rest, position)
                return None, bool(rest.strip()) and is_over and idle < QUIET_SECONDS

    def _has_successor(self, file: LogFile) -> bool:
        """Until the next file has begun, the writer may not know of the rotation."""
        return self._once or file is not self._former or bool(self._live and self._live.size)

    def _noted(self, step: Step, file: LogFile, own: Cursor | None, cursor: Cursor, read: bytes) -> Step:
        position = step.cursor | {"mark": mark_of(read), "inode": file.inode, "is_live": file is self._live}
        position.pop("former_header", None)
        if len(read) == end_of(position) <= MARK_BYTES or "head" not in position:
            position["head"] = {"offset": (length := min(end_of(position), MARK_BYTES)), "mark": file.mark_at(length)}
        step.cursor = _replaced(cursor, own, [position])
        step.cursor["generation"] += own is None
        return step

    def _refuse_rest(self, reader: LineReader, rest: bytes, position: Cursor) -> None:
        if self._once and any(line.strip() and not line.lstrip().startswith(b"#") for line in rest.split(b"\n")):
            reader.refuse_bad_header(rest, position)
            raise InputError(
                f"{self._path}: its end, from line {position.get('line', 1)} on, lacks its line break or is "
                "not a whole event. All before is in the state"
            )


def _unread(cursor: Cursor, unreadable: dict[int, Path]) -> Step | None:
    if not (fresh := unreadable.keys() - set(cursor.get("unreadable", ()))):
        return None
    path = unreadable[min(fresh)]
    cause = f"{path.parent}: its rotated {path.suffix} files cannot be read, so they may hold events that were not seen"
    return _warning(cursor | {"unreadable": sorted(unreadable)}, f"{cause}; have them packed with gzip, bzip2 or xz")


def _has_given(cursor: Cursor) -> bool:
    return bool(cursor.get("open_bytes") or cursor.get("line", 1) > len(cursor.get("header", ())) + 1)


def _cursor_for(file: LogFile, known: list[Cursor]) -> Cursor | None:
    if (trailer := file.trailer) and (packed := [each for each in known if each.get("packed") == trailer]):
        return packed[0]
    size = file.size
    fitting = (each for each in known if end_of(each) == size or (end_of(each) < size and not each.get("is_short")))
    # Most files are as they were, which one look shows.
    return next(filter(file.holds, sorted(fitting, key=end_of, reverse=True)), None)


def _passed_over(file: LogFile) -> Cursor:
    is_short = file.read(0, MARK_BYTES).count(b"\n") < _TELLING_LINES
    return {"offset": file.size, "mark": file.mark_at(file.size), "is_passed": True, "is_short": is_short}


def _replaced(cursor: Cursor, own: Cursor | None, others: list[Cursor]) -> Cursor:
    return cursor | {"files": [*(each for each in cursor["files"] if each is not own), *others]}


def _warning(cursor: Cursor, cause: str) -> Step:
    return Step(cursor, Batch([], caveats=[Caveat("lost-events", cause)]))
