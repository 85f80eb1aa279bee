"""`oval-rdf serve`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from oval_rdf.api.options import checked
from oval_rdf.cli.shared import Many
from oval_rdf.model.errors import missing_extra

if TYPE_CHECKING:
    from oval_rdf.service.bodies import Defaults

Profiles = Annotated[Many, Option(metavar="FILE", help="RDF that says what a dialect's terms mean.")]
Pods = Annotated[Many, Option(metavar="URL", help="A server where a rule on a container covers all under it.")]


def defaults_of(profiles: list[str] | None, pods: list[str] | None, *, strict: bool) -> "Defaults":
    from oval_rdf.service.bodies import Defaults
    from oval_rdf.web import origin_of

    return Defaults(checked({"profiles": profiles}).reading.profile, strict, tuple(map(origin_of, pods or ())))


def serve(
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    data: Annotated[Path, Option(metavar="DIR", help="Where named monitors are kept.")] = Path("oval-rdf-data"),
    host: Annotated[str, Option(help="Any but loopback needs OVAL_RDF_SERVICE_TOKEN to be set.")] = "127.0.0.1",
    max_body: Annotated[float, Option(metavar="MIB", min=0.001, help="The largest request body.")] = 16,
    timeout: Annotated[float, Option(metavar="SECONDS", min=0.001, help="The longest evaluation.")] = 60,
    profile: Profiles = None,
    pod: Pods = None,
    strict: Annotated[bool, Option("--strict", help="As if every body asked for it.")] = False,
) -> int:
    """Run the HTTP service and its page."""
    try:
        from oval_rdf.service.server import run
    except ModuleNotFoundError as error:
        raise missing_extra(f"serve needs {error.name}", "server") from None
    token = os.environ.get("OVAL_RDF_SERVICE_TOKEN", "").strip() or None
    defaults = defaults_of(profile, pod, strict=strict)
    run(host, port, data, token, int(max_body * 2**20), timeout, defaults)
    return 0
