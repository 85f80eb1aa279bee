"""A state on disk, which several processes may share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from oval_rdf.model.errors import InputError, StateError
from oval_rdf.model.options import ReadOptions
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source, sniff
from oval_rdf.run.stream import Stream
from oval_rdf.state.writing import state_graph
from oval_rdf.write.files import refuse_url, save
from oval_rdf.write.graphs import serialized

_SYNTAXES = {".nt": "nt", ".jsonld": "json-ld", ".json": "json-ld"}


class StateFile:
    def __init__(self, path: Path) -> None:
        refuse_url(path, "a state")
        self.path = path
        self._saved: bytes | None = None  # the content that was last read or written

    @property
    def is_new(self) -> bool:
        return self._saved is None

    def load(self, opened: Callable[[Graph | None], Stream], *, again: bool) -> Stream | None:
        """None if it is as this process last saw it. Another may have saved since."""
        if (content := self.content()) == self._saved and not again:
            return None
        if content is None and self._saved is not None:
            raise StateError(f"{self.path}: the state has been removed while in use")
        stream = opened(None if content is None else self.graph(content))
        self._saved = content
        return stream

    def save(self, stream: Stream, fingerprint: str) -> None:
        self._saved = self.write(state_graph(stream, fingerprint))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Writers hold this from reading to saving. The system releases it when its holder dies."""
        from filelock import FileLock

        real = self.path.resolve()
        if not real.parent.is_dir():
            raise StateError(f"{self.path}: cannot be saved: its directory does not exist")
        try:
            held = FileLock(real.with_name(f".{real.name}.lock")).acquire(poll_interval=0.005)
        except OSError as error:
            raise StateError(f"{self.path}: cannot be locked: {error.strerror or error}") from None
        with held:
            yield

    def content(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise StateError(f"{self.path}: cannot be read: {error.strerror}") from None

    def graph(self, content: bytes) -> Graph:
        types = {"jsonld": "application/ld+json", "rdfxml": "application/rdf+xml"}
        source = Source(str(self.path), data=content, media_type=types.get(sniff(content[:4096]), "text/turtle"))
        try:
            return read_graph(source, ReadOptions())
        except InputError as error:
            raise StateError(f"the state is damaged: {error}. Restore it, or start a new one") from None

    def write(self, graph: Graph) -> bytes:
        content = serialized(graph, _SYNTAXES.get(self.path.suffix, "turtle")).encode()
        try:
            save(self.path, [content], exclusive=True)
        except OSError as error:
            raise StateError(f"{self.path}: cannot be saved: {error.strerror}. It holds the state as before") from None
        return content
