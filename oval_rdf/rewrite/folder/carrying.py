"""Carries the edits of a folder over to the files that are to replace it."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from oval_rdf.model.former import Former
from oval_rdf.rewrite.folder.conflicts import Conflict, ConflictError
from oval_rdf.rewrite.folder.manifest import MANIFEST, Entry, checksum, manifest_among, read_manifest, text_of
from oval_rdf.rewrite.folder.merging import changes, lines_of
from oval_rdf.rewrite.folder.pairing import successors
from oval_rdf.rewrite.folder.rebasing import rebased
from oval_rdf.rewrite.folder.recovering import base_of

_MOST_DIFFERENCES = 10  # that are shown of a file which cannot be merged at all


class Carried(NamedTuple):
    source: str  # the path that the edit had
    path: str
    text: str


def carried_edits(
    directory: Path, files: dict[str, str], former: Callable[[], Former | None] = lambda: None
) -> list[Carried]:
    """It writes nothing. Raises a ConflictError unless all edits can be carried."""
    entries = read_manifest(directory).entries if (directory / MANIFEST).exists() else {}
    edited = [path for path in sorted({*entries, *files} - {MANIFEST}) if _is_edited(directory, path, entries, files)]
    if not edited:
        return []
    paths = _new_paths(directory, files, former) if entries else {}
    carried: list[Carried] = []
    conflicts: list[Conflict] = []
    for source in edited:
        file, edit = directory / source, text_of(directory / source)
        if source not in entries:
            conflicts += _differences(file, edit, files[source], f"the file is not in {MANIFEST}, and is in the way")
        elif source not in paths:
            conflicts.append(_without_rule(file, edit, entries[source]))
        else:
            text, found = _carried(file, edit, entries[source], files[paths[source]])
            conflicts += found
            if checksum(text) != checksum(files[paths[source]]):
                carried.append(Carried(source, paths[source], text))
    if conflicts:
        raise ConflictError(directory, conflicts)
    return carried


def with_edits(files: dict[str, str], carried: list[Carried]) -> dict[str, str]:
    return files | {each.path: each.text for each in carried}


def _is_edited(directory: Path, path: str, entries: dict[str, Entry], files: dict[str, str]) -> bool:
    generated = (entries[path].checksum if path in entries else None, checksum(files.get(path, "")))
    return (file := directory / path).is_file() and checksum(file.read_text("utf-8-sig", "replace")) not in generated


def _new_paths(directory: Path, files: dict[str, str], former: Callable[[], Former | None]) -> dict[str, str]:
    old, new = read_manifest(directory), manifest_among(files)
    entries = old.entries
    if old.version == "1" and old.fingerprint != new.fingerprint and (then := former()):
        keys = {path: then.keys.get(entry.rule_key, entry.rule_key) for path, entry in entries.items()}
        entries = {path: entry._replace(rule_key=keys[path]) for path, entry in entries.items()}
    return successors(entries, new.entries)


def _carried(file: Path, edit: str, entry: Entry, new: str) -> tuple[str, list[Conflict]]:
    if checksum(new) == entry.checksum:
        return edit, []  # to the letter, since a state's fingerprint has it
    if not entry.rule_key:
        return edit, list(_differences(file, edit, new, "the file has changed, and only those under rules/ are merged"))
    if (base := base_of(entry, edit, new)) is None:
        cause = f"{MANIFEST} lacks the query that was edited, so this may be your change or a new one"
        return edit, list(_differences(file, edit, new, cause))
    return rebased(file, base, edit, new)


def _differences(file: Path, edit: str, new: str, cause: str) -> Iterator[Conflict]:
    lines = lines_of(edit)
    for change in islice(changes(lines, lines_of(new)), _MOST_DIFFERENCES):
        yield Conflict(file, change.start + 1, cause, lines[change.start : change.end], change.lines)


def _without_rule(file: Path, edit: str, entry: Entry) -> Conflict:
    own = changes(lines_of(entry.generated), lines_of(edit))
    cause = f"the rule {entry.rule} is gone from the policy, or has changed and has no IRI; move the file away"
    return Conflict(file, own[0].at + 1 if own else 1, cause, [line for each in own for line in each.lines], [])
