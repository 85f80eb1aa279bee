"""The documents of a policy and its knowledge, read. For an amendment, only those that are new need be."""

from hashlib import blake2b

from oval_rdf.model.options import ReadOptions
from oval_rdf.read.policy.documents import read_document
from oval_rdf.read.policy.increments import Change, Footprint, amended_reading, footprint_of
from oval_rdf.read.policy.reading import Reading, read_all
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.sources import Source

Parts = list[Source | Graph]


def fresh_graphs(parts: Parts, options: ReadOptions) -> list[Graph]:
    """Fresh ones, since reading repairs them."""
    return [each.copy() if isinstance(each, Graph) else read_document(each, options) for each in parts]


class Documents:
    def __init__(
        self,
        policy: Parts,
        knowledge: Parts,
        options: ReadOptions,
        earlier: "Documents | None",
        *,
        will_be_amended: bool,
    ) -> None:
        self._options = options
        self._footprints: dict[object, Footprint] = {}  # by each document's identity
        self._known = list(map(_identity, knowledge)) if will_be_amended else None
        identities = list(map(_identity, policy)) if will_be_amended else []
        if earlier and earlier._footprints and (earlier._known, earlier._options) == (self._known, options):
            self.background: list[Graph] = earlier.background
            if reading := self._amended(earlier, dict(zip(identities, policy, strict=True))):
                self.reading: Reading = reading
                return
        self.background, graphs = fresh_graphs(knowledge, options), fresh_graphs(policy, options)
        if will_be_amended and len(graphs) > 1:
            self._footprints = {key: footprint_of(each, options) for key, each in zip(identities, graphs, strict=True)}
        self.reading = read_all(graphs, self.background, options)

    def _amended(self, earlier: "Documents", parts: dict[object, Source | Graph]) -> Reading | None:
        before = earlier._footprints
        new = {key: part for key, part in parts.items() if key not in before}
        graphs = fresh_graphs(list(new.values()), self._options)
        coming = [(footprint_of(each, self._options), each) for each in graphs]
        staying = {key: each for key, each in before.items() if key in parts}
        self._footprints = staying | {key: footprint for key, (footprint, _) in zip(new, coming, strict=True)}
        change = Change(list(staying.values()), [each for key, each in before.items() if key not in parts], coming)
        return amended_reading(earlier.reading, change, self.background, self._options)


def _identity(part: Source | Graph) -> object:
    if isinstance(part, Graph):
        return part
    return part.name, part.media_type, blake2b(part.read() if part.path else part.data).digest()
