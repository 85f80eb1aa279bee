"""RDF as lines of N-Triples or N-Quads: cutting a stream between subjects, and reading a piece quickly.

Turtle and TriG are rewritten as such lines on the fly, so that one fast path serves all four.
"""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, Triple, parse, serialize

from oval_rdf.model.terms import LOCAL
from oval_rdf.read import limits
from oval_rdf.read.syntax.graph import Term
from oval_rdf.read.syntax.rdf import TRIPLE_TERM, parser_error, triple_term_error
from oval_rdf.read.syntax.sources import Source

LINE_SYNTAXES = ("ntriples", "nquads", "turtle", "trig")
BYTES_PER_EVENT = 600
_LINES_PER_EVENT = 2  # too few on purpose: pieces travel to workers as bytes, of which there are then several copies
_SEAM_LINES = 200
_SEAM_BYTES = 2**17
_STATEMENT = re.compile(r'<([^>\\]*)> (?:<([^>\\]*)>|_:(\w+)|"([^"\\]*)"(?:\^\^<([^>\\]*)>)?) \.\n?', re.ASCII)
_TIED_NODE = re.compile(rb"\s*\S+\s+(?:<\S*Features>\s+(\S+)|\S+\s+(_:\S+))")


def log_base(source: Source) -> str:
    """`<alice>` means the same in every file, and `<#e1>` means another event in each."""
    return source.base or LOCAL + source.label


def pieces(source: Source, size: int) -> Iterator[tuple[bytes, int]]:
    """Runs of whole lines that hold up to about `size` events, each with its first line's number."""
    syntax, lines = source.syntax(), size * _LINES_PER_EVENT
    is_lines = syntax in ("ntriples", "nquads")
    runs = (run for run, _ in source.runs_of_lines(lines)) if is_lines else _rewritten_runs(source, syntax, lines)
    pending, line = b"", source.first_line
    for run in runs:
        if pending and (cut := _seam(pending)):
            yield pending[:cut], line
            line += pending.count(b"\n", 0, cut)
            pending = pending[cut:]
        pending += run
    if pending:
        yield pending, line


def spans(source: Source, size: int) -> Iterator[tuple[int, int]]:
    """As `pieces`, for a file of lines that can be read from anywhere: only where each starts and ends."""
    with source.open() as file:
        start, near, length = 0, 0, source.size
        while (near := near + size * BYTES_PER_EVENT) < length:
            begin = file.seek(max(near - _SEAM_BYTES, start))
            window = file.read(near - begin)
            whole_lines = window[: window.rfind(b"\n") + 1]
            if cut := _seam(whole_lines) or (len(whole_lines) if len(window) == _SEAM_BYTES else 0):
                yield start, begin + cut
                start = begin + cut
        yield start, length


@dataclass
class _Watched:
    """Stops a stream before the parser nests triple terms deeper than its stack."""

    stream: IO[bytes]
    name: str
    triple_terms: int = 0

    def read(self, size: int) -> bytes:
        data = self.stream.read(size)
        self.triple_terms += data.count(TRIPLE_TERM)
        if self.triple_terms > limits.TRIPLE_TERMS:
            raise triple_term_error(self.name)
        return data


def _rewritten_runs(source: Source, syntax: str, lines: int) -> Iterator[bytes]:
    try:
        with source.open() as stream:
            watched: Any = _Watched(stream, source.name)
            quads = parse(watched, RdfFormat.TRIG if syntax == "trig" else RdfFormat.TURTLE, base_iri=log_base(source))
            while run := serialize(islice(quads, lines), format=RdfFormat.N_QUADS):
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
    lines = text[-_SEAM_BYTES:].split(b"\n")[-_SEAM_LINES - 1 : -1]
    gaps = gaps_between_events(lines)
    if not gaps:
        # Scattered triples: any cut will do, since the log will be read again as a whole.
        return len(text) if len(lines) == _SEAM_LINES else 0
    gap = min(gaps, key=lambda number: abs(number - len(lines) // 2))
    return text.rfind(b"\n") + 1 - sum(len(line) + 1 for line in lines[gap:])


class Lines:
    """Lines by what they say: that is the rest of a line after its subject, for `predicate_and_object` to read."""

    def __init__(self, data: bytes) -> None:
        self._data = (data.replace(b"\r", b"\n") if b"\r" in data else data).lstrip(b"\n")
        self._starts: list[int] = []
        self.said: dict[bytes, list[int]] = defaultdict(list)  # with the numbers of its subjects
        subjects, current, number = [], None, -1
        stream, said = io.BytesIO(self._data), self.said
        for line in stream:
            subject, _, rest = line.partition(b" ")
            if subject != current:
                if line[0] in b"#\n":
                    continue
                current, number = subject, number + 1
                subjects.append(subject)
                self._starts.append(stream.tell() - len(line))
            said[rest].append(number)
        self._starts.append(len(self._data))
        self.subjects = list(map(_node, subjects))  # IRIs, or "_:" and a label; again wherever a subject returns

    def said_of(self, subject: int) -> list[bytes]:
        lines = io.BytesIO(self._data[self._starts[subject] : self._starts[subject + 1]])
        return [line.partition(b" ")[2] for line in lines if line[0] not in b"#\n"]


def read_lines(data: bytes, name: str, first_line: int, use: Callable[[Lines], None]) -> None:
    """If anything is unusual, the real parser has the data, and `use` is called again with what that writes."""
    with suppress(ValueError, SyntaxError):
        return use(Lines(data))
    if data.count(TRIPLE_TERM) > limits.TRIPLE_TERMS:
        raise triple_term_error(name)
    try:
        return use(Lines(serialize(parse(data, RdfFormat.N_QUADS), format=RdfFormat.N_QUADS) or b""))
    except (SyntaxError, MemoryError) as error:
        raise parser_error(name, error, first_line) from None
    except ValueError:
        raise triple_term_error(name) from None


def _node(subject: bytes) -> str:
    if subject[0] == ord("<") and subject[-1] == ord(">"):
        return NamedNode(subject[1:-1].decode()).value
    if subject.startswith(b"_:"):
        return str(BlankNode(subject[2:].decode()))
    raise ValueError("not a subject")


def predicate_and_object(rest: bytes) -> tuple[str, Term]:
    if found := _STATEMENT.fullmatch(rest.decode()):
        predicate, iri, label, lexical, datatype = found.groups()
        NamedNode(predicate)
        if lexical is not None:
            return predicate, Literal(lexical, datatype=None if datatype is None else NamedNode(datatype))
        return predicate, BlankNode(label) if iri is None else NamedNode(iri)
    quads = [] if rest.count(TRIPLE_TERM) > limits.TRIPLE_TERMS else list(parse(b"_:s " + rest, RdfFormat.N_QUADS))
    if len(quads) != 1 or isinstance(value := quads[0].object, Triple):
        raise ValueError("not one statement")
    return quads[0].predicate.value, value
