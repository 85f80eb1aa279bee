"""The manifest: which file is which rule's, and what each held when it was generated."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pyoxigraph import NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import MINTED, OVAL, digest
from oval_rdf.read import limits
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.write.graphs import describe, oval, serialized, text

MANIFEST = "manifest.ttl"
_VERSION = 2  # 1 lacks the generated texts, and its rules may have been read otherwise
_ROOT = MINTED + "manifest"
_SAFE_PATH = re.compile(r"(?:rules/)?[a-z0-9][a-z0-9.-]*")
# The manifest must stay within what can be read, also once its texts are escaped.
_LONGEST_TEXT = limits.TERM_BYTES // 2
_ALL_TEXTS = limits.DOCUMENT_BYTES // 4


class Entry(NamedTuple):
    """One file. All but its checksum are empty unless it is a rule's query."""

    checksum: str  # of the file as it was generated
    rule: str = ""  # its IRI
    parent: str = ""  # the IRI of the rule whose duty, remedy or consequence it is
    rule_key: str = ""
    expansion: str = ""  # of what the knowledge and the options put into the query
    generated: str = ""  # the query itself, where the manifest has it


class Manifest(NamedTuple):
    version: str
    fingerprint: str
    entries: dict[str, Entry]  # by path


def checksum(content: str) -> str:
    return digest(content.replace("\r\n", "\n").strip(), 16)


def text_of(path: Path) -> str:
    try:
        return Source(str(path), path).read().decode()
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not UTF-8, at byte {error.start}") from None


def manifest_text(fingerprint: str, policies: Iterable[str], entries: dict[str, Entry]) -> str:
    graph, room = Graph(MANIFEST), _ALL_TEXTS
    about = oval(formatVersion=_VERSION, fingerprint=text(fingerprint))
    about |= oval(policy=list(policies), file=[f"{_ROOT}:{path}" for path in entries])
    describe(graph, _ROOT, OVAL + "Manifest", about)
    for path, entry in entries.items():
        about = oval(path=text(path), checksum=text(entry.checksum))
        about |= oval(rule=entry.rule or None, parentRule=entry.parent or None)
        about |= oval(ruleKey=text(entry.rule_key), expansion=text(entry.expansion))
        if (size := len(entry.generated.encode(errors="replace"))) <= min(room, _LONGEST_TEXT):
            about |= oval(generatedText=text(entry.generated))
            room -= size
        describe(graph, f"{_ROOT}:{path}", None, about)
    return serialized(graph, "turtle")


def read_manifest(directory: Path) -> Manifest:
    path = directory / MANIFEST
    if not path.is_file():
        raise InputError(f"{directory}: has no {MANIFEST}, so it is not a folder that 'oval-rdf compile' wrote")
    return _parsed(Source(str(path), path))


def manifest_among(files: dict[str, str]) -> Manifest:
    """Of a folder that is not written yet."""
    return _parsed(Source(MANIFEST, data=files[MANIFEST].encode()))


def _parsed(source: Source) -> Manifest:
    graph, root = read_graph(source, ReadOptions()), NamedNode(_ROOT)

    def value(node: Term, name: str) -> str:
        return next((term.value for term in graph.objects(node, OVAL + name)), "")

    def entry(node: Term) -> Entry:
        names = ("checksum", "rule", "parentRule", "ruleKey", "expansion", "generatedText")
        found = Entry(*(value(node, name) for name in names))
        # A search and replace over the whole folder changes this copy too, and would then hide the edit from a merge.
        return found if checksum(found.generated) == found.checksum else found._replace(generated="")

    version, fingerprint = value(root, "formatVersion"), value(root, "fingerprint")
    if version not in ("", "1", str(_VERSION)):
        raise InputError(
            f"{source.name}: has format version {version}, from a newer oval-rdf; this one reads up to {_VERSION}"
        )
    entries = {value(node, "path"): entry(node) for node in graph.objects(root, OVAL + "file")}
    if not version or not fingerprint or not all(map(_SAFE_PATH.fullmatch, entries)):
        raise InputError(f"{source.name}: is damaged; compile into a new folder, and copy your edits there")
    return Manifest(version, fingerprint, entries)
