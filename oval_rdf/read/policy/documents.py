"""Reads a document that may hold policies. JSON-LD would lose or merge parts of some, so those are mended first."""

from typing import Any

from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import ODRL
from oval_rdf.read.policy.view import ENVELOPE_LINKS, LOGICAL_OPERATORS, RULE_PROPERTIES
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.jsonld import last_word
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source

_DEFINING = frozenset(
    {*RULE_PROPERTIES, *LOGICAL_OPERATORS, "duty", "remedy", "consequence", "constraint", "refinement", "hasPolicy"}
)
_MAKE_WHOLE = frozenset({*RULE_PROPERTIES, *LOGICAL_OPERATORS, "action", "leftOperand"})
_COMPONENTS = ("action", "target", "assignee")


def read_document(source: Source, options: ReadOptions) -> Graph:
    return read_graph(source, options, mend=_Mender())


class _Mender:
    def __init__(self) -> None:
        self._defined: dict[str, dict[str, Any]] = {}

    def __call__(self, node: dict[str, Any], under: str, graph: Graph) -> None:
        if under in _DEFINING or under in ENVELOPE_LINKS:
            self._keep_apart(node, graph, is_enveloped=under in ENVELOPE_LINKS)
        if under in _DEFINING or not _DEFINING.isdisjoint(map(last_word, node)):
            # JSON-LD drops an empty array, and a rule without an assignee is for anyone.
            node |= {key: {"@list": []} for key in node if node[key] == [] and last_word(key) in _COMPONENTS}

    def _keep_apart(self, node: dict[str, Any], graph: Graph, *, is_enveloped: bool) -> None:
        """Whole rules or policies that share an id would merge, and permit what neither does."""
        key = next((key for key in ("@id", "uid", "id") if isinstance(node.get(key), str)), None)
        if not key or _MAKE_WHOLE.isdisjoint(map(last_word, node)):
            return
        first = self._defined.setdefault(node[key], node)
        differs = any(first[name] != node[name] for name in first.keys() & node.keys() - {"@type", "type"})
        if differs:
            graph.warnings.append(
                f"{graph.name}: the id {node[key]!r} is on several things that differ; they are kept apart"
            )
        # Equal policies in two agreements still have their own parties, assets and dates.
        if differs or (is_enveloped and first is not node):
            node[ODRL + "uid"] = {"@id": node.pop(key)}
