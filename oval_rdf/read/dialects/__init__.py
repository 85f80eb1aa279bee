"""Published policies to clean ODRL: what the author plainly meant, with a warning of each repair."""

from oval_rdf.model.options import ReadOptions
from oval_rdf.read.dialects import connectors, operands, spelling
from oval_rdf.read.dialects.repairs import Repairs
from oval_rdf.read.graph import Graph


def repair_policies(graph: Graph, options: ReadOptions) -> None:
    """Changes the graph. It works on RDF alone, so the compact and expanded forms of a policy come out alike."""
    repairs = Repairs(graph)
    spelling.repair(repairs)
    connectors.repair(repairs, options.agreed_at)
    operands.repair(repairs)
    graph.warnings += repairs.warnings()
