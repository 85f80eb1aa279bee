"""What a monitor was given: `monitor.json` has the start, and `versions/` each change since."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Document
from oval_rdf.api.options import Checked, duration
from oval_rdf.api.tracker import Keeping
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import MINTED, ODRL
from oval_rdf.service.bodies import Defaults, MonitorBody, documents
from oval_rdf.write.files import save, sync_directory

FORMAT = 2  # 1 had no journal, and no versions
REJECTS = "rejects.jsonl"
_NO_POLICY = MINTED + "policy:none"


class Change(NamedTuple):
    monitor: MonitorBody | None = None  # in place of the one before
    agreements: Mapping[str, str | None] = {}  # by id: its document, or None where it ends
    version: int = 1  # that it has led to
    since: int | None = None

    def as_json(self) -> str:
        monitor = self.monitor and self.monitor.model_dump()
        return json.dumps(self._asdict() | {"monitor": monitor, "agreements": dict(self.agreements)})


class Definition(NamedTuple):
    body: MonitorBody
    agreements: Mapping[str, str] = {}

    def after(self, change: Change) -> Self:
        agreements = {name: text for name, text in {**self.agreements, **change.agreements}.items() if text is not None}
        return self._replace(body=change.monitor or self.body, agreements=agreements)

    def documents(self) -> list[Document]:
        # An evaluation needs a policy, also while there is no agreement.
        own = f"<{_NO_POLICY}> a <{ODRL}Set> ." if self.body.policy is None else self.body.policy
        agreed = (Document(text, f"the agreement ({name})") for name, text in self.agreements.items())
        return [*documents(own, "policy"), *agreed]

    def _settings(self, defaults: Defaults) -> Checked:
        return self.body.settings(defaults._replace(pods=()))

    def compiled(self, defaults: Defaults, earlier: Compiled | None = None) -> Compiled:
        compiled = Compiled(self.documents(), self._settings(defaults), earlier=earlier, will_be_amended=True)
        compiled.caveats = tuple(each for each in compiled.caveats if _NO_POLICY not in each.cause)
        return compiled

    def compiled_as_stored(self, defaults: Defaults) -> Compiled:
        """One that an earlier release accepted goes on as it was, even if its policy would be refused now."""
        try:
            return self.compiled(defaults)
        except InputError as error:
            compiled = Compiled(self.documents(), self._settings(defaults), as_first_released=True)
            cause = "the policy is read as the release that started the monitor read it; now it would be refused"
            compiled.caveats = (Caveat("earlier-release", f"{cause}: {error}"), *compiled.caveats)
            return compiled

    def keeping(self, folder: Path) -> Keeping:
        rejects = folder / REJECTS if self.body.rejects else None
        return Keeping(duration(self.body.lateness, "lateness"), rejects)


class DefinitionFiles:
    """A change is written as pending before the state takes it, so after a crash it can be made again.

    The methods raise OSError, ValueError, KeyError and TypeError.
    """

    def __init__(self, folder: Path) -> None:
        self._first = folder / "monitor.json"
        self._changes = folder / "versions"
        self._pending = self._changes / "pending"

    def create(self, name: str, body: MonitorBody) -> None:
        save(self._first, [json.dumps({"format": FORMAT, "name": name, "monitor": body.model_dump()}).encode()])

    def stored(self) -> dict[str, Any]:
        stored: dict[str, Any] = json.loads(self._first.read_bytes())
        if stored["format"] not in (1, FORMAT):
            raise ValueError(f"it has format version {stored['format']}, from a newer oval-rdf")
        return stored

    def migrate(self) -> None:
        save(self._first, [json.dumps(self.stored() | {"format": FORMAT}).encode()])

    def history(self) -> Iterator[tuple[Change, Definition]]:
        """Each change with what it has led to, from the start on."""
        definition = Definition(MonitorBody.model_validate(self.stored()["monitor"]))
        yield Change(definition.body), definition
        for change in self.changes():
            yield change, (definition := definition.after(change))

    def changes(self) -> Iterator[Change]:
        return map(_change_in, sorted(self._changes.glob("*.json")))

    def latest(self) -> Definition:
        body, agreements = MonitorBody.model_validate(self.stored()["monitor"]), dict[str, str | None]()
        for change in self.changes():
            body = change.monitor or body
            agreements |= change.agreements
        return Definition(body).after(Change(agreements=agreements))

    def pending(self) -> Change | None:
        return _change_in(self._pending) if self._pending.exists() else None

    def propose(self, change: Change) -> None:
        self._changes.mkdir(exist_ok=True)
        save(self._pending, [change.as_json().encode()], exclusive=True)

    def confirm(self) -> None:
        number = int(max((each.stem for each in self._changes.glob("*.json")), default=0)) + 1
        self._pending.rename(self._changes / f"{number:09}.json")
        sync_directory(self._changes)

    def withdraw(self) -> None:
        self._pending.unlink(missing_ok=True)


def _change_in(path: Path) -> Change:
    change = Change(**json.loads(path.read_bytes()))
    return change._replace(monitor=change.monitor and MonitorBody.model_validate(change.monitor))
