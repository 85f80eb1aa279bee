"""What a report says of a stream's versions and denials."""

from typing import Any, NamedTuple

from oval_rdf.model.course import Course, Version
from oval_rdf.model.result import Amendment
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import plural, short

_NAMED = 20


class Denial(NamedTuple):
    """The requests of one party that were refused on one ground."""

    party: str | None
    kind: str
    rule: str | None
    requests: int
    first: str
    last: str

    @property
    def message(self) -> str:
        ground = f"{self.kind}, {short(self.rule)}" if self.rule else self.kind
        party = short(self.party) if self.party else "no particular party"
        return f"{party}: {plural(self.requests, 'request')} ({ground}), the last at {self.last}"


def denials_in(course: Course, most: int | None) -> list[Denial]:
    """The most frequent come first."""
    ranked = sorted(course.denials.items(), key=lambda each: (-each[1].events, each[0]))[:most]
    return [
        Denial(party or None, kind, rule or None, tally.events, format_instant(tally.first), format_instant(tally.last))
        for (party, kind, rule), tally in ranked
    ]


def version_as_json(version: Version) -> dict[str, Any]:
    since = None if version.since is None else format_instant(version.since)
    about = {"version": version.number, "since": since, "fingerprint": version.fingerprint}
    return about | {"added": list(version.added), "removed": list(version.removed)}


def version_words(version: Version) -> str:
    if version.number == 1:
        return "version 1"
    start = "the start" if version.since is None else format_instant(version.since)
    changes = f"{plural(len(version.added), 'rule')} added, {len(version.removed):,} removed"
    return f"version {version.number}, from {start}: {changes}"


def amendment_lines(amendment: Amendment) -> list[str]:
    lines = [f"version {amendment.version} is in force from {amendment.since or 'the start'}"]
    for what, rules in (("kept", amendment.kept), ("added", amendment.added), ("removed", amendment.removed)):
        more = f" and {len(rules) - _NAMED:,} more" if len(rules) > _NAMED else ""
        lines += [f"{what}: {', '.join(rules[:_NAMED])}{more}"] if rules else []
    return lines + amendment.warnings
