"""A document in any RDF syntax, read whole."""

import re

from pyoxigraph import RdfFormat, Triple, parse

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LOCAL
from oval_rdf.read import limits
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.json_text import parse_json
from oval_rdf.read.syntax.jsonld import Mend, read_json
from oval_rdf.read.syntax.sources import Source

_FORMATS = {"turtle": RdfFormat.TURTLE, "trig": RdfFormat.TRIG, "rdfxml": RdfFormat.RDF_XML}
_FORMATS |= {"ntriples": RdfFormat.N_TRIPLES, "nquads": RdfFormat.N_QUADS}
TRIPLE_TERM = b"<<("


def read_graph(source: Source, options: ReadOptions, base: str | None = None, mend: Mend | None = None) -> Graph:
    """Named graphs are merged. The blank nodes are shared with no other graph."""
    syntax, name, base = source.syntax(), source.name, base or source.base or LOCAL
    if syntax not in _FORMATS and syntax != "jsonld":
        found = {"table": "a table, or plain text", "workbook": "a workbook"}.get(syntax, "JSON Lines")
        raise InputError(f"{name}: is {found}, but RDF is needed here: Turtle, N-Triples, TriG, JSON-LD or RDF/XML")
    data = source.read()
    if syntax == "jsonld":
        return read_json(parse_json(data, name), name, options, base, mend)
    if syntax == "rdfxml":
        from oval_rdf.read.syntax.xml_guard import safe_xml

        data = safe_xml(data, name)
    if data.count(TRIPLE_TERM) > limits.TRIPLE_TERMS:
        raise triple_term_error(name)
    graph = Graph(name)
    try:
        quads = parse(data, _FORMATS[syntax], base_iri=base, rename_blank_nodes=True)
        for quad in quads:
            subject, value = quad.subject, quad.object
            if isinstance(subject, Triple) or isinstance(value, Triple):
                raise triple_term_error(name)
            graph.add(subject, quad.predicate.value, value)
    except (SyntaxError, MemoryError, ValueError) as error:
        raise parser_error(name, error) from None
    graph.prefixes = dict(quads.prefixes)
    return graph


def triple_term_error(name: str) -> InputError:
    return InputError(f"{name}: holds RDF 1.2 triple terms, which are not read")


def parser_error(name: str, error: Exception, first_line: int = 1) -> InputError:
    if isinstance(error, MemoryError):
        return InputError(f"{name}: has a term longer than the limit of {limits.LINE_BYTES >> 20} MiB")
    if not isinstance(error, SyntaxError):
        return InputError(f"{name}: cannot be parsed: {error}")
    cause = re.sub(r"^Parser error (?:at|between) line .*?: ", "", error.msg)[:300]
    place = f" line {error.lineno + first_line - 1}, column {error.offset}" if error.lineno else ""
    advice = "; name its encoding with --encoding" if "UTF-8" in cause.upper() else ""
    return InputError(f"{name}{place}: syntax error: {cause}{advice}")
