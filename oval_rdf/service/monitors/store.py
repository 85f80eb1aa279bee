"""All the monitors: `monitors/NAME/` holds each one's definition, state and logs."""

import re
import secrets
import shutil
import threading
from contextlib import suppress
from pathlib import Path

from fastapi import HTTPException

from oval_rdf.model.errors import InputError, LateEventError, StateError
from oval_rdf.model.terms import digest
from oval_rdf.run.amending import Start, Stated, starting
from oval_rdf.service.bodies import Defaults, MonitorBody
from oval_rdf.service.monitors.definitions import FORMAT, Change, Definition, DefinitionFiles
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.write.files import sync_directory

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_IRI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[^\x00-\x20\x7f<>\"{}|\\^`]{1,500}")
_DAMAGED = (OSError, ValueError, KeyError, TypeError, InputError)


def folder_name(name: str) -> str:
    if _PLAIN_NAME.fullmatch(name):
        return name
    if not _IRI.fullmatch(name):
        raise HTTPException(
            422, "a monitor's name is an IRI, or up to 64 letters, digits, dots, dashes and underscores"
        )
    return f"{re.sub('[^A-Za-z0-9]+', '-', name)[:60]}~{digest(name)}"


class Monitors:
    """Its methods block, so they run on threads."""

    def __init__(self, data: Path, defaults: Defaults) -> None:
        self.defaults = defaults
        self._root = data / "monitors"
        self._root.mkdir(exist_ok=True)
        self._changing = threading.RLock()
        self.loaded: dict[str, Hosted] = {}
        for leftover in self._root.glob(".*"):
            shutil.rmtree(leftover, ignore_errors=True)
        for name in self.names():
            with suppress(StateError, HTTPException):  # its own routes will say what is wrong
                self.get(name)

    def names(self) -> list[str]:
        return sorted(_name_of(folder) for folder in self._root.iterdir() if not folder.name.startswith("."))

    def exists(self, name: str) -> bool:
        return (self._root / folder_name(name)).is_dir()

    def _folder(self, name: str) -> Path:
        if not self.exists(name):
            raise HTTPException(404, f"there is no monitor named {name}")
        return self._root / folder_name(name)

    def get(self, name: str, since: Start | None = None) -> Hosted:
        with self._changing:
            if name not in self.loaded:
                try:
                    self.loaded[name] = self._load(self._folder(name), since)
                except _DAMAGED as error:
                    raise StateError(f"the monitor {name} cannot be opened: {error}") from None
            return self.loaded[name]

    def _load(self, folder: Path, since: Start | None) -> Hosted:
        """`since` is for a pending change that has no time yet."""
        files = DefinitionFiles(folder)
        is_current, pending = files.stored()["format"] == FORMAT, files.pending()
        (folder / "state.ttl").stat()
        if is_current and not any(folder.glob("journal-*")):
            raise ValueError("its journal is missing; restore it")
        definition = files.latest().after(pending or Change())
        if pending and not since:
            since = starting(None) if pending.since is None else Stated(pending.since, is_checked=False)
        hosted = Hosted(folder, definition, definition.compiled_as_stored(self.defaults), since)
        hosted.repair_logs()
        if not is_current:
            files.migrate()
        if pending:
            with hosted.tracker.reading() as stream:
                files.propose(pending._replace(version=stream.eras[-1].version, since=stream.eras[-1].since))
            files.confirm()
        return hosted

    def revive(self, name: str, change: Change) -> Hosted:
        """Amends one that cannot be opened as it is, such as after a change of the service's profiles."""
        with self._changing:
            files = DefinitionFiles(self._folder(name))
            try:
                files.propose(change)
                return self.get(name, starting(change.since))
            except (StateError, LateEventError, OSError):
                files.withdraw()
                raise

    def create(self, name: str, body: MonitorBody) -> bool:
        """Whether it is new. A monitor appears whole or not at all."""
        draft, definition = self._root / f".new-{secrets.token_hex(8)}", Definition(body)
        compiled = definition.compiled(self.defaults)
        try:
            draft.mkdir()
            DefinitionFiles(draft).create(name, body)
            Hosted(draft, definition, compiled).repair_logs()
            with self._changing:
                if is_new := not self.exists(name):
                    folder = draft.rename(self._root / folder_name(name))
                    sync_directory(self._root)
                    self.loaded[name] = Hosted(folder, definition, compiled)
        except OSError as error:
            raise StateError(f"the monitor {name} cannot be saved: {error.strerror}") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return is_new

    def delete(self, name: str) -> None:
        with self._changing:
            folder = self._folder(name)
            if hosted := self.loaded.get(name):
                hosted.journal.wait()
            gone = folder.rename(self._root / f".old-{secrets.token_hex(8)}")
            sync_directory(self._root)
            if hosted := self.loaded.pop(name, None):
                hosted.is_deleted = True
        shutil.rmtree(gone, ignore_errors=True)


def _name_of(folder: Path) -> str:
    with suppress(*_DAMAGED):
        return str(DefinitionFiles(folder).stored()["name"]) if "~" in folder.name else folder.name
    return folder.name
