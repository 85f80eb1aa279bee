"""Stores that hold a log already, and so run the queries themselves."""

import os
from typing import Any

import httpx
import rdflib
from pyoxigraph import BlankNode, DefaultGraph, NamedNode, QueryResultsFormat, QuerySolutions, parse_query_results
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

from oval_rdf.model.errors import RemoteError
from oval_rdf.read.syntax.graph import Term
from oval_rdf.web import new_client, origin_of, send

Solution = dict[str, Term]
_RESULTS = "application/sparql-results+json, application/sparql-results+xml;q=0.8"


def _solutions(answer: object) -> list[Solution]:
    if not isinstance(answer, QuerySolutions):
        raise SyntaxError("it is not the answer to a SELECT")
    return [{each.value: row[each] for each in answer.variables if row[each] is not None} for row in answer]


class OxigraphStore:
    """The Oxigraph store behind a caller's rdflib graph or dataset. It is only read."""

    name = "the log graph"
    is_one_graph = True

    def __init__(self, graph: rdflib.Graph) -> None:
        self._store = graph.store._inner  # type: ignore[attr-defined]
        self._scope: dict[str, Any] = {"use_default_graph_as_union": True}
        if not isinstance(graph, rdflib.ConjunctiveGraph):
            name = graph.identifier
            named = BlankNode(str(name)) if isinstance(name, rdflib.BNode) else NamedNode(str(name))
            self._scope = {"default_graph": DefaultGraph() if name == DATASET_DEFAULT_GRAPH_ID else named}

    def select(self, query: str, *, anywhere: bool = False) -> list[Solution]:
        return [] if anywhere else _solutions(self._store.query(query, **self._scope))


class SparqlEndpoint:
    """The SPARQL 1.1 Protocol."""

    def __init__(self, address: str, graph: str | None, timeout: float) -> None:
        origin_of(address)
        self.name = address
        self.is_one_graph = graph is not None  # whether the user said which graph holds the log
        self._graph = graph
        self._client = new_client(address, timeout)
        self._login = (os.environ.get("OVAL_RDF_ENDPOINT_USER", ""), os.environ.get("OVAL_RDF_ENDPOINT_PASSWORD", ""))
        if token := os.environ.get("OVAL_RDF_ENDPOINT_TOKEN", "").strip():
            self._client.headers["Authorization"] = f"Bearer {token}"
        elif self._login[0]:
            self._client.auth = self._login

    def close(self) -> None:
        self._client.close()

    def select(self, query: str, *, anywhere: bool = False) -> list[Solution]:
        """The rows, of which the store may have left some out. `anywhere` lifts the limit to the log's graph."""
        form = {"query": query} | ({"default-graph-uri": self._graph} if self._graph and not anywhere else {})
        response = self._post(form)
        if response.status_code in (401, 403):
            raise RemoteError(
                f"{self.name}: refused access (HTTP {response.status_code}); set OVAL_RDF_ENDPOINT_TOKEN, "
                "or OVAL_RDF_ENDPOINT_USER and OVAL_RDF_ENDPOINT_PASSWORD"
            )
        # Virtuoso answers 200 with whatever it has found when its time is up, and says so only in a header.
        if response.status_code == 206 or response.headers.get("X-SQL-State", "00000") != "00000":
            cause = response.headers.get("X-SQL-Message", "HTTP 206")
            raise RemoteError(f"{self.name}: answered a query only in part, so there is no verdict: {cause[:300]}")
        if response.status_code != 200:
            said = " ".join(response.text.partition("SPARQL query:")[0].split())[:300]
            cause = response.headers.get("Location") or said
            raise RemoteError(f"{self.name}: answered a query with HTTP {response.status_code}: {cause}")
        syntax = "xml" if "xml" in response.headers.get("Content-Type", "") else "json"
        # Virtuoso's blank node labels are not valid ones.
        content = response.content.replace(b'"bnode", "value": "nodeID://', b'"bnode", "value": "')
        try:
            return _solutions(parse_query_results(content, QueryResultsFormat.from_extension(syntax)))
        except (SyntaxError, ValueError) as error:
            raise RemoteError(f"{self.name}: its answer is cut short, or is not a SPARQL result: {error}") from None

    def _post(self, form: dict[str, str]) -> httpx.Response:
        response = send(self._client, "POST", self.name, data=form, headers={"Accept": _RESULTS})
        wants_digest = response.headers.get("WWW-Authenticate", "").lower().startswith("digest")
        if wants_digest and self._login[0] and not isinstance(self._client.auth, httpx.DigestAuth):
            self._client.auth = httpx.DigestAuth(*self._login)
            return self._post(form)
        return response


LogStore = OxigraphStore | SparqlEndpoint
