"""Saving a file so that a crash or a full disk leaves the old content or the new."""

import os
import shutil
from collections.abc import Iterable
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
