"""A folder of compiled queries, with a manifest that tells which of them a user has edited."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pyoxigraph import NamedNode

from oval_rdf.model.canonical import policy_fingerprint
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.model.former import Former
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import PolicySet, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import MINTED, OVAL, digest, local_name
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.read.syntax.sparql import selected_variables
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.rules import Edit, rule_query
from oval_rdf.rewrite.terms import prefixes_on_offer
from oval_rdf.rewrite.whole.shacl import policy_shapes
from oval_rdf.rewrite.whole.standalone import standalone_queries
from oval_rdf.write.files import save_together
from oval_rdf.write.graphs import describe, oval, serialized, text

MANIFEST = "manifest.ttl"
_VERSION = 2  # as 1, whose rules may have been read otherwise
_ROOT = MINTED + "manifest"
_SAFE_PATH = re.compile(r"(?:rules/)?[a-z0-9][a-z0-9.-]*")


class _File(NamedTuple):
    checksum: str  # of the file as it was generated
    rule_key: str  # empty unless it is a rule's query
    expansion: str  # of what the knowledge and the options put into the rule's query


class _Manifest(NamedTuple):
    version: str
    fingerprint: str
    entries: dict[str, _File]  # by path


def rule_files(rules: tuple[Rule, ...]) -> list[str]:
    """A rule's file is named after it alone, unless another has the same name."""

    def stem(rule: Rule) -> str:
        words = [local_name(rule.id)]
        if rule.id.startswith(MINTED):
            words = [local_name(c[0].terms[0])[:24] for _, c in rule.components if c and c[0].terms] + [rule.id[-6:]]
        name = re.sub("[^a-z0-9]+", "-", "-".join(words).lower())[:80].strip("-")
        return name if name.startswith(rule.role) else f"{rule.role}-{name or rule.key[:6]}"

    stems = [stem(rule) for rule in rules]
    taken = Counter(stems)
    names = (f"{name}-{rule.content_key}" if taken[name] > 1 else name for name, rule in zip(stems, rules, strict=True))
    return [f"rules/{name}.rq" for name in names]


def folder_files(in_force: Rules, setting: Setting, clock: int | None) -> dict[str, str]:
    """The text of each file, by its path in the folder."""
    policies = in_force.policies
    firsts = [numbers[0] for numbers in in_force.copies.values()]
    numbers = dict(zip(rule_files(tuple(in_force[each] for each in firsts)), firsts, strict=True))
    rules = {path: in_force[number] for path, number in numbers.items()}
    files = {path: rule_query(rules[path], setting, in_force.parent_of(n)).text for path, n in numbers.items()}
    files |= standalone_queries(in_force, setting, clock)
    files["shapes.ttl"] = policy_shapes(in_force, setting)
    manifest = Graph(MANIFEST)
    about = oval(formatVersion=_VERSION, fingerprint=text(policy_fingerprint(policies)))
    about |= oval(policy=[policy.id for policy in policies.policies], file=[f"{_ROOT}:{path}" for path in files])
    describe(manifest, _ROOT, OVAL + "Manifest", about)
    for path, content in files.items():
        about = oval(path=text(path), checksum=text(_checksum(content)))
        if rule := rules.get(path):
            about |= oval(rule=rule.id, ruleKey=text(rule.content_key), expansion=text(_expansion(rule, setting)))
        describe(manifest, f"{_ROOT}:{path}", None, about)
    return files | {MANIFEST: serialized(manifest, "turtle")}


def _checksum(content: str) -> str:
    return digest(content.replace("\r\n", "\n").strip(), 16)


def _expansion(rule: Rule, setting: Setting) -> str:
    query = rule_query(rule, Setting(setting.knowledge, setting.semantics, prefixes_on_offer({}))).text
    return digest(" ".join(line for line in query.split("\n") if not line.lstrip().startswith("#")))


def _text_of(path: Path) -> str:
    try:
        return Source(str(path), path).read().decode()
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not UTF-8, at byte {error.start}") from None


def _read_manifest(directory: Path) -> _Manifest:
    path = directory / MANIFEST
    if not path.is_file():
        raise InputError(f"{directory}: has no {MANIFEST}, so it is not a folder that 'oval-rdf compile' wrote")
    graph, root = read_graph(Source(str(path), path), ReadOptions()), NamedNode(_ROOT)

    def value(node: Term, name: str) -> str:
        return next((term.value for term in graph.objects(node, OVAL + name)), "")

    version, fingerprint = value(root, "formatVersion"), value(root, "fingerprint")
    if version not in ("", "1", str(_VERSION)):
        raise InputError(
            f"{path}: has format version {version}, from a newer oval-rdf; this one reads up to {_VERSION}"
        )
    entries = {
        value(node, "path"): _File(value(node, "checksum"), value(node, "ruleKey"), value(node, "expansion"))
        for node in graph.objects(root, OVAL + "file")
    }
    if not version or not fingerprint or not all(map(_SAFE_PATH.fullmatch, entries)):
        raise InputError(f"{path}: is damaged; compile into a new folder, and copy your edits there")
    return _Manifest(version, fingerprint, entries)


def write_folder(directory: Path, files: dict[str, str], *, force: bool) -> None:
    try:
        entries = _read_manifest(directory).entries if (directory / MANIFEST).exists() else {}
    except InputError:
        if not force:
            raise
        entries = {}
    edited = []
    for path in sorted({*entries, *files} - {MANIFEST}):
        generated = (entries[path].checksum if path in entries else None, _checksum(files.get(path, "")))
        if (file := directory / path).is_file() and _checksum(file.read_text("utf-8-sig", "replace")) not in generated:
            edited.append(path)
    if edited and not force:
        cause = f"{', '.join(edited)} would lose edits; --force overwrites them"
        raise InputError(f"{directory}: nothing was written: {cause}")
    try:
        save_together(directory, {path: content.encode() for path, content in files.items()})
        for path in entries.keys() - files.keys():
            (directory / path).unlink(missing_ok=True)
    except OSError as error:
        raise OvalError(f"{error.filename or directory}: cannot be written: {error.strerror}") from None


def edited_queries(
    directory: Path, policies: PolicySet, setting: Setting, former: Callable[[], Former | None]
) -> tuple[dict[str, Edit], list[Caveat]]:
    """By the rules' content keys; with warnings."""
    version, fingerprint, entries = _read_manifest(directory)
    rules = {rule.content_key: rule for rule in policies.rules}
    if fingerprint != policy_fingerprint(policies):
        if version != "1" or not (then := former()) or then.policy_fingerprint != fingerprint:
            raise InputError(
                f"{directory}: was compiled from another policy, or another version of it; compile it again"
            )
        rules = {old: rules[new] for old, new in then.keys.items()}
    elif {entry.rule_key for entry in entries.values()} - {""} != set(rules):
        raise InputError(f"{directory / MANIFEST}: is damaged: it does not list the policy's rules")
    for stray in sorted((directory / "rules").glob("[!.]*.rq")):
        if f"rules/{stray.name}" not in entries:
            advice = "edit a rule's own file"
            raise InputError(f"{stray}: belongs to no rule in {MANIFEST}, so it would never run; {advice}")
    edits, caveats = {}, []
    for name, entry in sorted(entries.items()):
        path = directory / name
        if not (entry.rule_key or path.exists()) or _checksum(content := _text_of(path)) == entry.checksum:
            continue
        if entry.rule_key and entry.rule_key not in rules:
            caveats.append(Caveat("stale-query", f"{path} is edited, but its rule is no longer in force"))
            continue
        if not entry.rule_key:
            caveats.append(Caveat("stale-query", f"{path} is edited, but only the queries under rules/ are run"))
            continue
        if "event" not in selected_variables(content, str(path)):
            raise InputError(f"{path}: does not select ?event, so it cannot say which events match")
        if entry.expansion != _expansion(rules[entry.rule_key], setting):
            risk = "the terms that it lists may be stale"
            caveats.append(Caveat("stale-query", f"{path} was compiled with other knowledge or options; {risk}"))
        edits[rules[entry.rule_key].content_key] = Edit(str(path), content.replace("\r\n", "\n"))
    return edits, caveats
