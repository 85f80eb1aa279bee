"""Writes a compiled folder, all of it or nothing."""

from pathlib import Path

from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.rewrite.folder.carrying import carried_edits, with_edits
from oval_rdf.rewrite.folder.manifest import read_manifest
from oval_rdf.write.files import save_together


def write_folder(directory: Path, files: dict[str, str], *, force: bool) -> None:
    """The edits that are there are carried over. With `force`, the files are written as they are given."""
    if not force:
        files = with_edits(files, carried_edits(directory, files))
    try:
        earlier = set(read_manifest(directory).entries)
    except InputError:
        earlier = set()
    try:
        save_together(directory, {path: content.encode() for path, content in files.items()})
        for path in earlier - files.keys():
            (directory / path).unlink(missing_ok=True)
    except OSError as error:
        raise OvalError(f"{error.filename or directory}: cannot be written: {error.strerror}") from None
