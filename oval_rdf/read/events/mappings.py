"""The account of a user's CONSTRUCT query: the records that it reads, and those that it only half matches."""

from collections import Counter
from pathlib import Path
from typing import Any

from pyoxigraph import Store

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.terms import RDF, local_name
from oval_rdf.read.syntax.expressions import tokens_in
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.read.syntax.sources import Source
from oval_rdf.read.syntax.sparql import check_construct


def mapping_at(path: Path) -> str:
    query = Source(str(path), path).read().decode(errors="replace")
    check_construct(query, str(path))
    return query


def matched_nodes(store: Store, query: str, graph: Graph) -> tuple[set[Term], set[Term]]:
    """The subjects that the query matches, and the records among them: those of the variable that has the most."""
    solutions: Any = store.query(_as_select(query))
    columns: list[set[Term]] = [set() for _ in solutions.variables]
    for row in solutions:
        for column, node in zip(columns, row, strict=True):
            if graph.about(node):
                column.add(node)
    return set[Term]().union(*columns), max(columns, key=len, default=set())


def _as_select(query: str) -> str:
    tokens = [each for each in tokens_in(query) if each.lastgroup != "space"]
    start = next(number for number, each in enumerate(tokens) if each[0].upper() == "CONSTRUCT")
    has_template = tokens[start + 1][0] == "{"
    end = next(each for each in tokens[start:] if each[0] == "}") if has_template else tokens[start]
    return f"{query[: tokens[start].start()]} SELECT * {query[end.end() :]}"


def account_for_records(graph: Graph, query: str, matched: set[Term], records: set[Term]) -> list[Term]:
    """What has the properties by which records are known, but was not matched, is refused, or reported and returned."""
    ends = {local_name(token[0].strip("<>")) for token in tokens_in(query) if token.lastgroup in ("iri", "name")}
    stated = Counter(predicate for record in records for predicate in graph.about(record) if predicate != RDF + "type")
    read = {each for each in stated if local_name(each) in ends}
    needed = {each for each in read if stated[each] == len(records)}
    skipped = dict.fromkeys(node for each in sorted(read) for node, _ in graph.pairs(each) if node not in matched)
    for node in skipped:
        lacking = needed - graph.about(node).keys()
        if lacking and len(needed - lacking) >= max(len(lacking), 2):
            advice = "complete it, or make that part of the query OPTIONAL"
            raise graph.error(f"the record {node} lacks {min(lacking)}, so --mapping would skip it; {advice}", node)
        cause = (
            f"a record with {min(read & graph.about(node).keys())} is passed over, since --mapping does not match it"
        )
        graph.caveats.append(Caveat("passed-over", f"{graph.file_of(node)}: {cause}", 1))
    return list(skipped)
