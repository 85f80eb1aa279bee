"""Saving a file so that a crash or a full disk leaves the old content or the new."""

import errno
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from oval_rdf.model.errors import InputError


def save(path: Path, pieces: Iterable[bytes], *, exclusive: bool = False) -> None:
    """Raises OSError. A caller that is the `exclusive` writer reuses one temporary name, so crashes leave no litter."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            device.writelines(pieces)
        return
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.tmp" if exclusive else f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as file:
            if path.exists():
                shutil.copymode(path, temporary)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)
    sync_directory(path.parent)


def save_together(directory: Path, files: Mapping[str, bytes]) -> None:
    """All are written aside first, and then moved into place in their order. Raises OSError."""
    missing = [each for each in (directory, *directory.parents) if not each.exists()]
    aside = directory / f".{os.getpid()}.tmp"
    try:
        for path, content in files.items():
            _refuse_obstacle(directory / path)
            (aside / path).parent.mkdir(parents=True, exist_ok=True)
            (aside / path).write_bytes(content)
        for path in files:
            (directory / path).parent.mkdir(exist_ok=True)
            (aside / path).replace(directory / path)
    finally:
        shutil.rmtree(aside, ignore_errors=True)
        for made in missing:
            with suppress(OSError):  # it is not empty, unless the writing failed
                made.rmdir()


def _refuse_obstacle(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a directory", str(path))
    if path.parent.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise NotADirectoryError(errno.ENOTDIR, "it is not a directory that can be written to", str(path.parent))


def sync_directory(directory: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def refuse_url(path: Path, what: str) -> None:
    """As a path, a URL would name a local directory called "http:"."""
    if path.parts[:1] in (("http:",), ("https:",)):
        raise InputError(f"{what} must be on this machine, and cannot be a URL")
