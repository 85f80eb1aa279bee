"""Reads a document that may hold policies. JSON-LD would lose or merge parts of some, so those are mended first."""

import re
from functools import partial
from typing import Any

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LOCAL, ODRL
from oval_rdf.read.policy.callback_files import agreements_in, callbacks_of, kinds_of_callbacks
from oval_rdf.read.policy.view import COMPONENTS, ENVELOPE_LINKS, LOGICAL_OPERATORS, RULE_PROPERTIES, STRUCTURE
from oval_rdf.read.syntax.callbacks import FINALIZED, STARTED
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.jsonld import last_word, read_json
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source

_DEFINING = frozenset({*STRUCTURE, "hasPolicy"})
_MAKE_WHOLE = frozenset({*RULE_PROPERTIES, *LOGICAL_OPERATORS, "action", "leftOperand"})
_XML_ENCODING = re.compile(rb"<(?:\w+:)?(?:[Pp]olicy|asset|action|party|constraint)\s(?:[^<>]*\s)?(?:uid|name)\s*=")
_LARGEST_POLICY = 32 * 2**20


def read_document(source: Source, options: ReadOptions) -> Graph:
    if source.syntax() == "rdfxml" and ODRL.encode() in (data := source.read()) and _XML_ENCODING.search(data):
        advice = "give the policy as JSON-LD, Turtle or RDF/XML"
        raise InputError(f"{source.name}: is in ODRL's XML encoding, which is not RDF/XML and is not read; {advice}")
    if callbacks := callbacks_of(source):
        return read_json(agreements_in(callbacks), source.name, options, source.base or LOCAL, partial(_mend, {}))
    return read_graph(source, options, mend=partial(_mend, {}))


def possible_policy(source: Source, options: ReadOptions) -> Graph | None:
    """For commands that take policies and logs alike. None if its syntax or its size shows it to be a log."""
    if source.syntax() in ("table", "workbook") or source.size > _LARGEST_POLICY:
        return None
    if kinds := kinds_of_callbacks(source):
        return read_document(source, options) if FINALIZED in kinds else None
    return None if source.syntax() == "jsonl" else read_document(source, options)


def is_also_log(source: Source) -> bool:
    """Of a policy: one file of callbacks may hold agreements and transfers."""
    return STARTED in kinds_of_callbacks(source)


def _mend(defined: dict[str, dict[str, Any]], node: dict[str, Any], under: str, graph: Graph) -> None:
    if under in _DEFINING or under in ENVELOPE_LINKS:
        _keep_apart(defined, node, graph, is_enveloped=under in ENVELOPE_LINKS)
    for key in node if under == "permission" else ():
        if node[key] is None and last_word(key) in COMPONENTS:
            graph.warn(
                f"a permission has null as its {last_word(key)}, which is read as naming none", "doubtful-reading"
            )
    if under in _DEFINING or not _DEFINING.isdisjoint(map(last_word, node)):
        # JSON-LD drops an empty array, and a rule without an assignee is for anyone.
        node |= {key: {"@list": []} for key in node if node[key] == [] and last_word(key) in COMPONENTS}


def _keep_apart(defined: dict[str, dict[str, Any]], node: dict[str, Any], graph: Graph, *, is_enveloped: bool) -> None:
    """Whole rules or policies that share an id would merge, and permit what neither does."""
    key = next((key for key in ("@id", "uid", "id") if isinstance(node.get(key), str)), None)
    if not key or _MAKE_WHOLE.isdisjoint(map(last_word, node)):
        return
    first = defined.setdefault(node[key], node)
    differs = any(first[name] != node[name] for name in first.keys() & node.keys() - {"@type", "type"})
    if differs:
        graph.warn(f"the id {node[key]!r} is on several things that differ; they are kept apart")
    # Equal policies in two agreements still have their own parties, assets and dates.
    if differs or (is_enveloped and first is not node):
        node[ODRL + "uid"] = {"@id": node.pop(key)}
