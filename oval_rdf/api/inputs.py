"""What callers may give as a policy, a log or knowledge, and how it becomes something to read."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import empty_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.logs import Log, LogPart
from oval_rdf.read.events.objects import event_batch
from oval_rdf.read.policy.documents import read_document
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.sources import Source, sources_at

if TYPE_CHECKING:
    import rdflib


@dataclass(frozen=True)
class Document:
    """RDF, JSON or a table, held in memory. Its syntax is told by `media_type`, else by `name`, else by its start."""

    content: str | bytes
    name: str = "document"
    media_type: str | None = None


@dataclass(frozen=True)
class Endpoint:
    """A log that stays in its store, behind a SPARQL endpoint. `timeout` is in seconds, for each query."""

    url: str
    graph: str | None = None
    timeout: float = 300


@dataclass(frozen=True)
class Url:
    """A resource on the web or in a Solid pod; or a container, which stands for all the resources under it."""

    address: str


Input: TypeAlias = Union[str, os.PathLike[str], Document, Url, "rdflib.Graph"]
Inputs: TypeAlias = Input | Iterable[Input]
Events: TypeAlias = Input | Event | Iterable[Input | Event]


def is_rdflib_graph(thing: object) -> bool:
    # Whoever holds such a graph has imported rdflib, so nobody else pays for that.
    return "rdflib" in sys.modules and isinstance(thing, sys.modules["rdflib"].Graph)


def each_input(given: object) -> list[object]:
    is_one = isinstance(given, str | bytes | dict) or is_rdflib_graph(given) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)  # type: ignore[call-overload]


def _opened(thing: object, what: str, options: ReadOptions) -> Iterator[Source | Graph]:
    if isinstance(thing, Source | Graph):
        yield thing
    elif isinstance(thing, Document):
        is_text = isinstance(thing.content, str)
        data = thing.content.encode(errors="surrogatepass") if isinstance(thing.content, str) else thing.content
        yield Source(thing.name, data=data, media_type=thing.media_type, encoding=None if is_text else options.encoding)
    elif isinstance(thing, Url):
        from oval_rdf.pod.client import Pod

        with closing(Pod(thing.address)) as pod:
            yield from pod.read(thing.address, options.encoding, is_log=what in ("log", "file"))
    elif isinstance(thing, str | os.PathLike):
        if not os.fspath(thing):
            raise InputError(f"the path of the {what} is empty")
        yield from sources_at(Path(thing), options.encoding)
    elif is_rdflib_graph(thing):
        from oval_rdf.read.syntax.rdflib_graphs import from_rdflib

        yield from_rdflib(thing, f"the {what} graph")  # type: ignore[arg-type]
    else:
        given = type(thing).__name__
        raise InputError(f"the {what} must be a path, an rdflib.Graph, a Document or a Url, not a {given}")


def opened(given: object, what: str, options: ReadOptions) -> list[Source | Graph]:
    """A file that is named twice is read once."""
    found: dict[object, Source | Graph] = {}
    for part in (part for thing in each_input(given) for part in _opened(thing, what, options)):
        address = isinstance(part, Source) and (part.path.resolve() if part.path else part.base)
        found[address or id(part)] = part
    return _with_own_labels(list(found.values()))


def _with_own_labels(parts: list[Source | Graph]) -> list[Source | Graph]:
    """Relative IRIs and rows are known by their file's name, so files of one name go by more of their path."""
    labels = Counter(part.label for part in parts if isinstance(part, Source))
    twins = {at: part for at, part in enumerate(parts) if isinstance(part, Source) and labels[part.label] > 1}
    paths = {at: part.path.resolve() for at, part in twins.items() if part.path}
    common = os.path.commonpath(list(paths.values())) if len({path.anchor for path in paths.values()}) == 1 else ""
    for at, part in twins.items():
        name = str(paths[at]).removeprefix(common).lstrip("/\\") if at in paths else f"{at + 1}/{part.name}"
        parts[at] = replace(part, short_name=name or part.short_name)
    return parts


def origins(*given: object) -> tuple[str, ...]:
    """Of the URLs among what was given. There, an IRI that ends in a slash is taken for a container."""
    things = (each for thing in given for each in (thing if isinstance(thing, list | tuple) else [thing]))
    if not (urls := [each for each in things if isinstance(each, Url)]):
        return ()
    from oval_rdf.web import origin_of

    return tuple(sorted({origin_of(url.address) for url in urls}))


def graphs(given: object, what: str, options: ReadOptions) -> list[Graph]:
    return [part if isinstance(part, Graph) else read_document(part, options) for part in opened(given, what, options)]


def log_of(events: object, vocabulary: Vocabulary, options: ReadOptions) -> Log:
    things = each_input(events)
    objects = [thing for thing in things if isinstance(thing, Event)]
    parts: list[LogPart] = [event_batch(objects, vocabulary)] if objects else []
    if len(objects) < len(things):
        parts += opened([thing for thing in things if not isinstance(thing, Event)], "log", options)
    if things and not parts:
        parts.append(Batch([], caveats=[empty_file(", ".join(map(str, things)))]))
    return Log(parts, options)
