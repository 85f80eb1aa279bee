"""Where bytes come from. The one place that unpacks, decodes and tells syntaxes apart."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import IO, Any, AnyStr, Literal
from urllib.parse import quote

from oval_rdf.model.errors import InputError
from oval_rdf.read import limits

Syntax = Literal["turtle", "ntriples", "nquads", "trig", "jsonld", "rdfxml", "table", "workbook", "jsonl"]

_SYNTAXES: dict[Syntax, tuple[str, ...]] = {
    "turtle": (".ttl", ".turtle", ".n3", "text/turtle", "text/n3"),
    "ntriples": (".nt", "application/n-triples"),
    "nquads": (".nq", "application/n-quads"),
    "trig": (".trig", "application/trig"),
    "jsonld": (".jsonld", ".json", "application/ld+json", "application/json", "application/activity+json"),
    "rdfxml": (".rdf", ".xml", ".owl", "application/rdf+xml", "application/xml", "text/xml"),
    "table": (".csv", ".tsv", ".tab", "text/csv", "text/tab-separated-values"),
    "workbook": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "jsonl": (".jsonl", ".ndjson", "application/jsonl", "application/x-ndjson"),
}
_SYNTAX_OF = {mark: syntax for syntax, marks in _SYNTAXES.items() for mark in marks}
_ENCODINGS = {  # by how text starts: with a byte-order mark, or with the zeros of UTF-16
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"\xef\xbb\xbf": "utf-8-sig",
    rb"[^\0]\0[^\0]\0": "utf-16-le",
    rb"\0[^\0]\0[^\0]": "utf-16-be",
}
_ASCII_START = re.compile(rb"[ -~\s]{2}")
_BLOCK = 2**18
_LONGEST_RUN = 12 * 2**20
_SHORTEST_LINE = 32  # so that empty lines are read in strides


@dataclass(frozen=True)
class Source:
    """A file, or bytes from elsewhere. It can be opened any number of times, in any process."""

    name: str  # as messages call it
    path: Path | None = None
    data: bytes = b""
    media_type: str | None = None
    base: str | None = None  # the URL it came from
    encoding: str | None = None  # what the user said; a byte-order mark wins
    short_name: str | None = None  # tells it from other sources of one log, where its file name does not
    first_line: int = 1  # where it is the rest of something longer
    _files: list[Any] = field(default_factory=list, compare=False, repr=False)  # those open in this process

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_files": []}

    @property
    def share_read(self) -> float | None:
        """How far it has been read, while it is open."""
        return self._files[0].tell() / max(self._stored_size, 1) if self._files else None

    @property
    def label(self) -> str:
        """A name that is safe inside an IRI."""
        return quote(self.short_name or self.base or PurePath(self.name).name, safe="", errors="replace")

    @property
    def size(self) -> int:
        """About how many bytes it gives."""
        return self._stored_size * (20 if self.name.endswith(".gz") else 1)

    @property
    def _stored_size(self) -> int:
        try:
            return self.path.stat().st_size if self.path else len(self.data)
        except OSError:
            return 0  # opening it will say why

    @property
    def _is_plain(self) -> bool:
        """Whether `data` is the content as it stands. A request is so short that opening it would be the most work."""
        return not self.path and not self.encoding and bool(_ASCII_START.match(self.data))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, unpacked and without a byte-order mark; in UTF-8 if its encoding is known."""
        try:
            with ExitStack() as stack:
                file = self.path.open("rb") if self.path else io.BufferedReader(io.BytesIO(self.data))
                stream: Any = stack.enter_context(file)
                self._files.append(stream)
                stack.callback(self._files.remove, stream)
                if stream.peek(2)[:2] == b"\x1f\x8b":
                    stream = io.BufferedReader(_Pieces(self._unpack(stream)), _BLOCK)
                marked = (name for start, name in _ENCODINGS.items() if re.match(start, stream.peek(4)))
                encoding = next(marked, self.encoding)
                yield io.BufferedReader(_Pieces(self._transcode(stream, encoding)), _BLOCK) if encoding else stream
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror or error}") from None

    def read(self) -> bytes:
        if self._is_plain and len(self.data) <= limits.DOCUMENT_BYTES:
            return self.data
        with self.open() as stream:
            data = bytearray()
            while piece := stream.read(_BLOCK):
                data += piece
                if len(data) > limits.DOCUMENT_BYTES:
                    raise InputError(f"{self.name}: larger than the limit of {limits.DOCUMENT_BYTES >> 20} MiB")
        return bytes(data)

    def runs_of_lines(self, lines: int) -> Iterator[tuple[bytes, int]]:
        """Pieces of about so many whole lines, each with its first line's number. Any line break will do."""
        with self.open() as stream:
            rest, line, length = b"", self.first_line, 128
            while more := stream.read(min(max(lines * length, len(rest)), _LONGEST_RUN)):
                run = rest + more
                end = max(run.rfind(b"\n"), run.rfind(b"\r", 0, -1)) + 1
                refuse_long_lines(run, self.name, line)
                run, rest = run[:end], run[end:]
                if run:
                    yield run, line
                    count = line_count(run)
                    line, length = line + count, max(len(run) // count, _SHORTEST_LINE)
            if rest:
                yield rest, line

    def is_plain_file(self) -> bool:
        """Whether it can be read from anywhere: a file in UTF-8 with line feeds, not packed and not marked."""
        with self.open() as stream:
            return self.path is not None and stream.seekable() and b"\n" in stream.read(_BLOCK)

    def lines_between(self, start: int, end: int) -> bytes:
        with self.open() as file:
            data = file.read(min(end - file.seek(start), limits.DOCUMENT_BYTES))
        if len(data) > limits.LINE_BYTES and max(map(len, io.BytesIO(data))) > limits.LINE_BYTES:
            refuse_long_lines(data, self.name, self.line_at(start))
        if len(data) < end - start:
            raise InputError(f"{self.name}: has shrunk while it was being read")
        return data

    def line_at(self, offset: int) -> int:
        with self.open() as file:
            return 1 + sum(file.read(min(_BLOCK, offset - at)).count(b"\n") for at in range(0, offset, _BLOCK))

    def syntax(self) -> Syntax:
        """By media type, else by file name, else by how the content starts."""
        suffix = os.path.splitext(self.name.lower().removesuffix(".gz"))[1]  # noqa: PTH122  (a tenth of the time)
        declared = _SYNTAX_OF.get((self.media_type or "").partition(";")[0].strip().lower()) or _SYNTAX_OF.get(suffix)
        if declared and declared not in ("jsonld", "workbook"):
            return declared
        found = sniff((replace(self, encoding=None) if declared == "workbook" else self)._start())
        # Loggers write JSON Lines into a .json, and exports write text into an .xls.
        return "jsonld" if declared == "jsonld" and found != "jsonl" else found

    def _start(self) -> bytes:
        if self._is_plain:
            return self.data[:_BLOCK]
        with self.open() as stream:
            return stream.read(_BLOCK)

    def is_blank(self) -> bool:
        start = self._start()
        return len(start) < _BLOCK and not start.strip(b" \t\r\n\0\x1a")

    def _unpack(self, packed: IO[bytes]) -> Iterator[bytes]:
        size = 0
        try:
            with gzip.GzipFile(fileobj=packed) as stream:
                while piece := stream.read(_BLOCK):
                    size += len(piece)
                    if size > max(limits.COMPRESSION_GRACE, limits.COMPRESSION_RATIO * packed.tell()):
                        raise InputError(
                            f"{self.name}: unpacks to over {limits.COMPRESSION_RATIO} times its size, "
                            "like a compression bomb; unpack it yourself if it is genuine"
                        )
                    yield piece
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name}: damaged gzip data after {size} bytes: {error}") from None

    def _transcode(self, stream: IO[bytes], encoding: str) -> Iterator[bytes]:
        decoder, line = codecs.getincrementaldecoder(encoding)(), 1
        try:
            while piece := stream.read(_BLOCK):
                text = decoder.decode(piece)
                line += text.count("\n")
                yield text.encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(f"{self.name}: from line {line} on it is not valid {encoding}: {error}") from None


def refuse_long_lines(data: bytes, name: str, first_line: int) -> None:
    for number, line in enumerate(data.splitlines() if len(data) > limits.LINE_BYTES else (), first_line):
        if len(line) > limits.LINE_BYTES:
            raise InputError(f"{name} line {number}: is longer than the limit of {limits.LINE_BYTES >> 20} MiB")


def line_count(text: AnyStr) -> int:
    feed, back = ("\n", "\r") if isinstance(text, str) else (b"\n", b"\r")
    return text.count(feed) + (text.count(back) - text.count(back + feed) if back in text else 0)


def sniff(start: bytes) -> Syntax:
    """The syntax of content that starts so. TriG stands for Turtle too, which it contains."""
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    text = start.decode("utf-8", "replace")
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    first = lines[0] if lines else ""
    if re.match(r'\{|\[\s*(?:[{"]|\]?$)', first):
        return "jsonl" if len(lines) > 1 and first[0] == "{" and first[-1] == "}" and lines[1][0] == "{" else "jsonld"
    if re.match(r"<\?xml|<!|<[\w:]+(?:\s|$)", first):
        return "rdfxml"
    if re.fullmatch(r'(?:<[^>]*>|_:\S+)\s*<[^>]*>\s*(?:<[^>]*>|_:\S+|".*"\S*)\s*(?:<[^>]*>|_:\S+)\s*\.', first):
        return "nquads"
    if not first or re.match(r"@prefix|@base|prefix\s+\S*:|base\s+<|<[^>\s]*>(?![,;])|_:|\[", first, re.IGNORECASE):
        return "trig"
    return "table"


def sources_at(path: Path, encoding: str | None = None) -> list[Source]:
    """The file at a path, or all the files under a directory but the hidden ones."""
    if path.is_file():
        return [Source(str(path), path, encoding=encoding)]
    if not path.is_dir():
        # A pipe gives its bytes only once, and a missing file is reported now.
        try:
            return [Source(str(path), data=path.read_bytes(), encoding=encoding)]
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    named = ((file, file.relative_to(path).as_posix()) for file in _files_under(path, frozenset()))
    return [Source(str(file), file, encoding=encoding, short_name=name) for file, name in named]


def _files_under(directory: Path, above: frozenset[Path]) -> Iterator[Path]:
    if directory.resolve() in above:
        return
    try:
        entries = sorted(entry for entry in directory.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{directory}: cannot be listed: {error.strerror}") from None
    for entry in entries:
        yield from _files_under(entry, above | {directory.resolve()}) if entry.is_dir() else [entry]


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
