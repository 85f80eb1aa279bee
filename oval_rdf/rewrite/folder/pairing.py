"""Which file of a new folder takes the place of which file of the old one."""

from collections.abc import Callable, Hashable, Mapping

from oval_rdf.rewrite.folder.manifest import Entry

_Sign = Callable[[str, Entry], Hashable]

# The surest first. A name comes last, since other rules can change it, and even take it.
_SIGNS: tuple[_Sign, ...] = (
    lambda _, entry: entry.rule_key,
    lambda _, entry: entry.rule and (entry.rule, entry.parent),  # several rules may share a duty
    lambda _, entry: entry.rule,
    lambda path, _: path,
)


def successors(old: Mapping[str, Entry], new: Mapping[str, Entry]) -> dict[str, str]:
    """The new path for each old one that has any."""
    pairs: dict[str, str] = {}
    for sign in _SIGNS:
        taken = set(pairs.values())
        olds = _by_sign(sign, {path: entry for path, entry in old.items() if path not in pairs})
        news = _by_sign(sign, {path: entry for path, entry in new.items() if path not in taken})
        pairs |= {path: news[mark] for mark, path in olds.items() if mark in news}
    return pairs


def _by_sign(sign: _Sign, entries: Mapping[str, Entry]) -> dict[Hashable, str]:
    """Only the files that it tells from all others."""
    found: dict[Hashable, list[str]] = {}
    for path, entry in entries.items():
        found.setdefault(sign(path, entry), []).append(path)
    return {mark: paths[0] for mark, paths in found.items() if mark and len(paths) == 1}
