"""The file of what has been set aside. Each line is JSON: a record with its cause, or what became of one."""

import json
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from oval_rdf.model.errors import InputError, LateEventError, StateError
from oval_rdf.model.times import format_instant, now
from oval_rdf.read.events.excerpts import Excerpt
from oval_rdf.read.syntax.callbacks import without_secrets
from oval_rdf.run.sieve import Reject
from oval_rdf.write.files import refuse_url, sync_directory

Entry = dict[str, Any]
_OPTIONAL = ("context", "date_order", "media_type", "base")


class RejectFile:
    def __init__(self, path: Path) -> None:
        refuse_url(path, "the file of rejects")
        self.path = path
        self._open: tuple[int, set[str]] | None = None  # the file's size, and the ids that nothing has become of

    def entries(self, also: Collection[str] = ()) -> dict[str, Entry]:
        """By id, the records that nothing has become of; and `also` those whose outcome a crash has undone."""
        found: dict[str, Entry] = {}
        for number, line in enumerate(self._content().split(b"\n"), 1):
            try:
                entry = json.loads(line) if line.strip() else None
                if entry and "outcome" not in entry:
                    found[entry["id"]] = entry
                elif entry and entry["id"] not in also:
                    found.pop(entry["id"], None)
            except (ValueError, KeyError, TypeError) as error:
                # One that a crash has cut short was written again.
                if not line.startswith(b'{"id": ') or line.rstrip().endswith(b'"}'):
                    raise InputError(
                        f"{self.path} line {number}: is not an entry of a file of rejects: {error}"
                    ) from None
        return found

    def _content(self) -> bytes:
        try:
            return self.path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise StateError(f"{self.path}: cannot be read: {error.strerror}") from None

    def add(self, rejects: Iterable[Reject]) -> None:
        """It is written before the state, so after a crash it may have them already."""
        size = self.path.stat().st_size if self.path.exists() else 0
        known = self._open[1] if self._open and self._open[0] == size else set(self.entries())
        fresh = {each.id: _entry(each) for each in rejects if each.id not in known}
        self._open = self._append(fresh.values()), known | fresh.keys()

    def settle(self, ids: Iterable[str], outcome: str, **more: str) -> None:
        self._append({"id": each, "outcome": outcome, **more, "at": format_instant(now())} for each in ids)

    def _append(self, entries: Iterable[Entry]) -> int:
        lines = "".join(json.dumps(each) + "\n" for each in entries).encode()
        try:
            with self.path.open("a+b") as file:
                if file.tell() and file.seek(-1, os.SEEK_END) and file.read(1) != b"\n":
                    lines = b"\n" + lines
                file.write(lines)
                file.flush()
                os.fsync(file.fileno())
                size = file.tell()
            sync_directory(self.path.resolve().parent)
        except OSError as error:
            raise StateError(f"{self.path}: cannot be written: {error.strerror}. The state is as before") from None
        return size


def _entry(reject: Reject) -> Entry:
    excerpt, kind = reject.excerpt, "late" if isinstance(reject.error, LateEventError) else "unreadable"
    entry: Entry = {
        "id": reject.id,
        "kind": kind,
        "place": excerpt.place,
        "cause": str(reject.error),
        "text": without_secrets(excerpt.text),
    }
    entry |= {name: getattr(excerpt, name) for name in _OPTIONAL if getattr(excerpt, name)}
    entry |= {"syntax": excerpt.syntax, "file": excerpt.name, "line": excerpt.line, "label": excerpt.label}
    return entry | {"at": format_instant(now())}


def excerpt_in(entry: Entry, text: str | None = None) -> Excerpt:
    """With its text as it now stands, or with another."""
    try:
        more = {name: str(entry[name]) for name in _OPTIONAL if name in entry}
        corrected = entry["text"] + "" if text is None else text
        return Excerpt(entry["file"], entry["label"], entry["syntax"], corrected, int(entry["line"]))._replace(**more)  # type: ignore[arg-type]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the entry {entry['id']} is damaged: {error!r}") from None
