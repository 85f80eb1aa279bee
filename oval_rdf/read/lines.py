"""RDF as lines of N-Triples or N-Quads: cutting a stream between events, and reading a piece quickly.

Turtle and TriG are rewritten as such lines on the fly, so that one fast path serves all four.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import IO, Any

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, Triple, parse, serialize

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import feature
from oval_rdf.model.terms import LOCAL, OVAL, XSD
from oval_rdf.model.times import parse_instant
from oval_rdf.model.values import SHORT_NUMBER, Value
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read import limits
from oval_rdf.read.adapters import FOREIGN_MARKS
from oval_rdf.read.documents import TRIPLE_TERM, parser_error, triple_term_error
from oval_rdf.read.events import FEATURE, TIME, Groups, Part, part_of
from oval_rdf.read.graph import Term
from oval_rdf.read.sources import Source

LINE_SYNTAXES = ("ntriples", "nquads", "turtle", "trig")
BYTES_PER_EVENT = 800
_LINES_PER_EVENT = 8
_SEAM_LINES = 200
_TIME_START = f'<{OVAL}time> "'
_TIME_END = f'"^^<{XSD}dateTime> .'
_STATEMENT = re.compile(r'<([^>\\]*)> (?:<([^>\\]*)>|_:(\w+)|"([^"\\]*)"(?:\^\^<([^>\\]*)>)?) \.', re.ASCII)
_AMOUNT = re.compile(
    rf'<([^>]*)> "({SHORT_NUMBER.pattern})"\^\^<{re.escape(XSD)}(?:integer|decimal|int|double)> \.', re.ASCII
)
_LABEL = re.compile(r"_:\w+(?:[-.]+\w+)*", re.ASCII)
_TIED_NODE = re.compile(rb"\s*\S+\s+(?:<\S*Features>\s+(\S+)|\S+\s+(_:\S+))")


class _IrregularError(Exception):
    """The lines are not in the plain layout that the fast path knows."""


def log_base(source: Source) -> str:
    """`<alice>` means the same in every file, and `<#e1>` means another event in each."""
    return source.base or LOCAL + source.label


def pieces(source: Source, size: int) -> Iterator[tuple[bytes, int]]:
    """Runs of whole lines that hold about `size` events, each with its first line's number."""
    syntax = source.syntax()
    with source.open() as stream:
        is_lines = syntax in ("ntriples", "nquads")
        runs = _raw_runs(stream, source, size) if is_lines else _rewritten_runs(stream, source, syntax, size)
        pending, line = b"", source.first_line
        for run in runs:
            if pending and (cut := _seam(pending)):
                yield pending[:cut], line
                line += pending.count(b"\n", 0, cut)
                pending = pending[cut:]
            pending += run
        if pending:
            yield pending, line


def _raw_runs(stream: IO[bytes], source: Source, size: int) -> Iterator[bytes]:
    while run := stream.read(size * BYTES_PER_EVENT):
        rest = stream.readline(limits.LINE_BYTES)
        if len(rest) == limits.LINE_BYTES:
            raise InputError(f"{source.name}: has a line longer than the limit of {limits.LINE_BYTES >> 20} MiB")
        yield run + rest


class _Watched:
    """Stops a stream before the parser nests triple terms deeper than its stack."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream = stream
        self._name = name
        self._triple_terms = 0

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._triple_terms += data.count(TRIPLE_TERM)
        if self._triple_terms > limits.TRIPLE_TERMS:
            raise triple_term_error(self._name)
        return data


def _rewritten_runs(stream: IO[bytes], source: Source, syntax: str, size: int) -> Iterator[bytes]:
    try:
        watched: Any = _Watched(stream, source.name)
        quads = parse(watched, RdfFormat.TRIG if syntax == "trig" else RdfFormat.TURTLE, base_iri=log_base(source))
        while run := serialize(islice(quads, size * _LINES_PER_EVENT), format=RdfFormat.N_QUADS):
            yield run
    except (SyntaxError, MemoryError) as error:
        raise parser_error(source.name, error) from None


def gaps_between_events(lines: list[bytes]) -> list[int]:
    """The lines before which one can cut without parting statements on one subject, or on nodes tied to it."""
    nodes = []
    for line in lines:
        tied = _TIED_NODE.match(line)
        subject = [] if line.startswith(b"#") else line.split(None, 1)[:1]
        nodes.append(subject + ([tied[1] or tied[2]] if subject and tied else []))
    last = {node: number for number, mentioned in enumerate(nodes) for node in mentioned}
    reach, gaps = 0, []
    for number, mentioned in enumerate(nodes):
        if number > reach:
            gaps.append(number)
        reach = max(reach, number, *(last[node] for node in mentioned))
    return gaps


def _seam(text: bytes) -> int:
    """Where to cut near the end so that no event is torn, as far as the lines around can tell. 0 if nowhere."""
    lines = text[-(2**17) :].split(b"\n")[-_SEAM_LINES - 1 : -1]
    gaps = gaps_between_events(lines)
    if not gaps:
        # Scattered triples: any cut will do, since the log will be read again as a whole.
        return len(text) if len(lines) == _SEAM_LINES else 0
    gap = min(gaps, key=lambda number: abs(number - len(lines) // 2))
    return text.rfind(b"\n") + 1 - sum(len(line) + 1 for line in lines[gap:])


def line_groups(data: bytes, name: str, first_line: int, vocabulary: Vocabulary) -> Groups:
    if data.count(TRIPLE_TERM) > limits.TRIPLE_TERMS:
        raise triple_term_error(name)
    try:
        return _groups(data.decode(), vocabulary, trusted=False)
    except (_IrregularError, ValueError, SyntaxError):
        pass
    try:
        regular = serialize(parse(data, RdfFormat.N_QUADS), format=RdfFormat.N_QUADS) or b""
        return _groups(regular.decode(), vocabulary, trusted=True)
    except (SyntaxError, MemoryError) as error:
        raise parser_error(name, error, first_line) from None
    except _IrregularError:
        raise triple_term_error(name) from None


def _groups(text: str, vocabulary: Vocabulary, *, trusted: bool) -> Groups:
    if "\r" in text:
        text = text.replace("\r", "\n")
    groups: Groups = {}
    known: dict[str, Part] = vocabulary.memory("lines")
    read = {name for name in vocabulary.constraints if not name.startswith(OVAL)} - FOREIGN_MARKS
    current = None
    parts: list[Part] = []
    for line in text.split("\n"):
        subject, _, rest = line.partition(" ")
        if subject != current:
            if not line or line[0] == "#":
                continue
            if subject[:1] == "<" and subject[-1] == ">":
                key = NamedNode(subject[1:-1]).value
            elif trusted or _LABEL.fullmatch(subject):
                key = subject
            else:
                raise _IrregularError
            current, parts = subject, groups.setdefault(key, [])
        part = known.get(rest)
        if part is None:
            is_time = rest.startswith(_TIME_START) and rest.endswith(_TIME_END)
            if is_time and (instant := parse_instant(rest[len(_TIME_START) : -len(_TIME_END)])) is not None:
                part = (TIME, instant)
            elif (amount := _AMOUNT.fullmatch(rest)) and amount[1] in read:
                part = known[rest] = (FEATURE, feature(None, amount[1], Value("number", Decimal(amount[2]))))
            else:
                part = known[rest] = part_of(*_predicate_and_object(rest), vocabulary)
        parts.append(part)
    return groups


def _predicate_and_object(rest: str) -> tuple[str, Term]:
    if found := _STATEMENT.fullmatch(rest):
        predicate, iri, label, lexical, datatype = found.groups()
        NamedNode(predicate)
        if lexical is not None:
            return predicate, Literal(lexical, datatype=None if datatype is None else NamedNode(datatype))
        return predicate, BlankNode(label) if iri is None else NamedNode(iri)
    quads = list(parse(f"_:s {rest}", RdfFormat.N_QUADS))
    if len(quads) != 1 or isinstance(value := quads[0].object, Triple):
        raise _IrregularError
    return quads[0].predicate.value, value
