"""Runs our shapes with pySHACL, and words the results for a policy's author."""

from typing import Literal, NamedTuple

import pyshacl
import rdflib
from rdflib.namespace import SH

from oval_rdf.model.caveats import Code
from oval_rdf.model.terms import ODRL, OVAL, RDF
from oval_rdf.model.wording import short
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.resources import resource_text
from oval_rdf.write.graphs import to_rdflib

_ROLES = ("permission", "prohibition", "obligation", "duty", "remedy", "consequence", "constraint", "refinement")


Severity = Literal["error", "warning", "note"]


class Problem(NamedTuple):
    severity: Severity
    message: str
    result: rdflib.Graph | None = None  # from pySHACL: its sh:ValidationResult
    code: Code = "shape"  # of a warning


def shacl_problems(graph: Graph, shapes: Literal["policy", "event"]) -> list[Problem]:
    data = to_rdflib(graph)
    shape_graph = rdflib.Graph().parse(data=resource_text(f"shapes/{shapes}.ttl"), format="turtle")
    _, report, _ = pyshacl.validate(data, shacl_graph=shape_graph, inplace=True)
    problems, files = {}, {node.value: origin.file for node, origin in graph.origins.items()}
    for result in report.objects(None, SH.result):
        node = report.value(result, SH.focusNode)
        message = (
            f"{files.get(str(node), graph.name)}: {_named(data, node, shapes)} {report.value(result, SH.resultMessage)}"
        )
        is_warning = report.value(result, SH.resultSeverity) == SH.Warning
        problems[message] = Problem("warning" if is_warning else "error", message, report.cbd(result))
    return [problems[message] for message in sorted(problems)]


def _named(data: rdflib.Graph, node: "rdflib.term.Node | None", shapes: str) -> str:
    def value(predicate: str) -> "rdflib.term.Node | None":
        found = data.value(node, rdflib.URIRef(predicate))
        return data.value(found, rdflib.URIRef(RDF + "value")) if isinstance(found, rdflib.BNode) else found

    role = next((role for role in _ROLES if (None, rdflib.URIRef(ODRL + role), node) in data), shapes)
    if value(ODRL + "operator") or value(ODRL + "leftOperand"):
        role = "constraint"
    if isinstance(node, rdflib.URIRef):
        return f"the {role} {node}"
    clues = (("to", ODRL + "action"), ("on", ODRL + "leftOperand"), ("at", OVAL + "time"), ("to", OVAL + "action"))
    clue = next((f" {word} {short(str(found))}" for word, predicate in clues if (found := value(predicate))), "")
    return f"the {role}{clue}"


def validation_report(problems: list[Problem]) -> rdflib.Graph:
    """One sh:ValidationReport with pySHACL's results and, in the same form, what the other checks found."""
    report, root = rdflib.Graph(), rdflib.BNode()
    report.add((root, rdflib.RDF.type, SH.ValidationReport))
    report.add((root, SH.conforms, rdflib.Literal(all(problem.severity == "note" for problem in problems))))
    for severity, message, found, _ in problems:
        if found is not None:
            report += found
            report += ((root, SH.result, result) for result in found.subjects(rdflib.RDF.type, SH.ValidationResult))
        elif severity != "note":
            result = rdflib.BNode()
            report.add((root, SH.result, result))
            report.add((result, rdflib.RDF.type, SH.ValidationResult))
            report.add((result, SH.resultSeverity, SH.Violation if severity == "error" else SH.Warning))
            report.add((result, SH.resultMessage, rdflib.Literal(message)))
    return report
