"""An HTTP request that a gateway asks about, as an action and an asset. What could be read in two ways is refused."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote, unquote_to_bytes

from oval_rdf.match.cells import folders_above
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import ODRL
from oval_rdf.model.urls import normal_url
from oval_rdf.model.vocabulary import Vocabulary

Headers = Mapping[str, Sequence[str]]  # by their names in lower case
_ACTIONS = {
    "GET": "read",
    "HEAD": "read",
    "OPTIONS": "read",
    "POST": "modify",
    "PUT": "modify",
    "PATCH": "modify",
    "DELETE": "delete",
}
_OVERRIDES = ("x-http-method-override", "x-http-method", "x-method-override")
_AUTHORITY = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::\d{1,5})?", re.ASCII)
_AMBIGUOUS = re.compile(
    r"""
      %2F | %5C | \\               # ends a segment for some servers
    | %00 | \# | [\x00-\x20]       # ends the path for some
    | /(?:\.|%2E){2}(?:/|\Z)       # an application may route by what stands before it
    | /(?:\.|%2E){0,2}; | ;[^/]*/  # Java's servers drop what follows a semicolon
    | %(?![0-9A-F]{2})
    """,
    re.IGNORECASE | re.VERBOSE,
)
_BEYOND_ASCII = re.compile("(?:%[89A-F][0-9A-F])+")
_UNESCAPED_IN_PATHS = "/:@!$&'()*+,;="


def only(headers: Headers, name: str) -> str | None:
    """Of two, one may be the client's own."""
    values = {each.strip(" \t") for each in headers.get(name.lower(), ())} - {""}
    if len(values) > 1:
        raise InputError(f"the header {name} is given more than once")
    return values.pop() if values else None


def escaped(decoded_path: str | bytes) -> str:
    return quote(decoded_path, _UNESCAPED_IN_PATHS)


def ambiguous_path(path: str) -> InputError:
    return InputError(f"the path {path[:200]!r} could name different resources on different servers")


class WebRequest(NamedTuple):
    method: str
    scheme: str
    authority: str
    target: str  # its path, and perhaps a query
    headers: Headers
    user: str | None = None  # whom the gateway names otherwise than by a header

    @property
    def is_use(self) -> bool:
        """These others only ask about a resource, so they spend no quota."""
        return self.method not in ("HEAD", "OPTIONS")

    def url(self, origin: str | None) -> str:
        """In normal form, and without the query."""
        path = self.target.partition("?")[0]
        if not path.startswith("/") or _AMBIGUOUS.search(path):
            raise ambiguous_path(path)
        # Unlike RFC 3986, servers take `a%2Cb` for `a,b`.
        decoded = unquote_to_bytes(path.encode(errors="surrogateescape"))
        return normal_url((origin or self._own_origin()).removesuffix("/") + escaped(decoded))

    def _own_origin(self) -> str:
        if self.scheme.lower() not in ("http", "https") or not _AUTHORITY.fullmatch(self.authority):
            raise InputError(f"{self.scheme[:20]}://{self.authority[:200]} is not an origin")
        return f"{self.scheme}://{self.authority}"

    def action(self, named: Mapping[str, str]) -> str:
        """`named` has the monitor's own actions, by method."""
        if any(each.upper() != self.method for each in self._overrides()):
            raise InputError("the request asks the server to take it for one of another method")
        by_method = {method.upper(): action for method, action in named.items()}
        if "GET" in by_method:
            by_method.setdefault("HEAD", by_method["GET"])
        if self.method in by_method:
            return by_method[self.method]
        if self.method not in _ACTIONS:
            raise InputError(f"the method {self.method[:20]} has no action; name one in the monitor's gateway.actions")
        return ODRL + _ACTIONS[self.method]

    def _overrides(self) -> Iterator[str]:
        """The methods that web frameworks would put in place of the request's own."""
        for name in _OVERRIDES:
            yield from self.headers.get(name, ())
        if "?" in self.target:
            yield from (value for name, value in parse_qsl(self.target.partition("?")[2]) if name == "_method")


def as_the_policy_names(url: str, vocabulary: Vocabulary) -> str:
    """Outside pods an IRI is only a name, and a policy may write `å` where a request has `%C3%A5`."""
    iri = _BEYOND_ASCII.sub(lambda found: unquote(found[0]), url)
    assets = vocabulary.terms["asset"]
    return iri if iri in assets and url not in assets else url


def address_caveats(program: Program, url: str) -> Iterator[Caveat]:
    """A client chooses its Host header, and a server may well give the same files under any."""
    origins, unknown_containers = program.watch.addresses
    if origins and not url.startswith(origins) and url not in program.vocabulary.terms["asset"]:
        cause = f"the request is for {url}, but the policy's prohibitions and pods lie at {origins[0]}"
        yield Caveat("near-miss", cause)
    for container in unknown_containers:
        if url != container and _loosely(url).startswith(_loosely(container)):
            cause = f"the request is under {container}, which is not known to be a container; give --pod"
            yield Caveat("unknown-container", cause)


def _loosely(url: str) -> str:
    return unicodedata.normalize("NFC", unquote(url)).casefold()


def is_under_unknown_container(url: str, vocabulary: Vocabulary) -> bool:
    """Whether a rule names a folder above it, which was probably meant to cover it."""
    if url.startswith(vocabulary.origins):
        return False
    return any(folder != url and folder in vocabulary.terms["asset"] for folder in folders_above(url))
