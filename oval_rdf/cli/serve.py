"""`oval-rdf serve`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from oval_rdf.api.options import checked
from oval_rdf.cli.shared import Many, pairs
from oval_rdf.model.errors import InputError, missing_extra

if TYPE_CHECKING:
    from oval_rdf.service.bodies import Defaults

Profiles = Annotated[Many, Option(metavar="FILE", help="RDF that says what a dialect's terms mean.")]
Pods = Annotated[Many, Option(metavar="URL", help="A server where a rule on a container covers all under it.")]
_HEADER_NAME = re.compile(r"[\w.-]+", re.ASCII)


def defaults_of(profiles: list[str] | None, pods: list[str] | None, *, strict: bool) -> "Defaults":
    from oval_rdf.service.bodies import Defaults
    from oval_rdf.web import origin_of

    return Defaults(checked({"profiles": profiles}).reading.profile, strict, tuple(map(origin_of, pods or ())))


def _token_in(variable: str) -> str | None:
    return os.environ.get(variable, "").strip() or None


def serve(
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    data: Annotated[Path, Option(metavar="DIR", help="Where named monitors are kept.")] = Path("oval-rdf-data"),
    host: Annotated[str, Option(help="Any but loopback needs OVAL_RDF_SERVICE_TOKEN to be set.")] = "127.0.0.1",
    max_body: Annotated[float, Option(metavar="MIB", min=0.001, help="The largest request body.")] = 16,
    timeout: Annotated[float, Option(metavar="SECONDS", min=0.001, help="The longest evaluation.")] = 60,
    profile: Profiles = None,
    pod: Pods = None,
    strict: Annotated[bool, Option("--strict", help="As if every body asked for it.")] = False,
    party_header: Annotated[str | None, Option(metavar="HEADER", help="In which a gateway names the party.")] = None,
    feature_header: Annotated[Many, Option(metavar="NAME=HEADER", help="In which it gives a feature.")] = None,
    jwt_issuer: Annotated[str | None, Option(metavar="ISSUER", help="Of the tokens of a gateway's clients.")] = None,
    jwt_audience: Annotated[str | None, Option(metavar="AUDIENCE", help="That those must name.")] = None,
    jwt_keys: Annotated[str | None, Option(metavar="FILE|URL", help="The issuer's keys: a JWK set, or PEM.")] = None,
    jwt_party: Annotated[str, Option(metavar="CLAIM", help="The claim that names the party.")] = "sub",
) -> int:
    """Run the HTTP service and its page."""
    try:
        from oval_rdf.service.gateways.identity import Identifying
        from oval_rdf.service.gateways.signed_tokens import Verifier
        from oval_rdf.service.guard import Tokens
        from oval_rdf.service.server import Settings, run
    except ModuleNotFoundError as error:
        raise missing_extra(f"serve needs {error.name}", "server") from None
    verifier = None
    if jwt_issuer and jwt_audience and jwt_keys:
        verifier = Verifier(jwt_issuer, jwt_audience, jwt_keys, jwt_party)
    elif jwt_issuer or jwt_audience or jwt_keys:
        raise InputError("--jwt-issuer, --jwt-audience and --jwt-keys go together")
    feature_headers = dict(pairs(feature_header or (), "--feature-header NAME=HEADER"))
    for header in (party_header, *feature_headers.values()):
        if header is not None and not _HEADER_NAME.fullmatch(header):
            raise InputError(f"{header!r} is not the name of a header, such as X-User")
    identifying = Identifying(party_header, feature_headers, verifier)
    tokens = Tokens(_token_in("OVAL_RDF_SERVICE_TOKEN"), _token_in("OVAL_RDF_GATEWAY_TOKEN"))
    defaults = defaults_of(profile, pod, strict=strict)
    run(host, port, Settings(data, tokens, int(max_body * 2**20), timeout, defaults, identifying))
    return 0
