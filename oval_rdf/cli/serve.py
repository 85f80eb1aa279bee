"""`oval-rdf serve`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from oval_rdf.model.errors import InputError


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where named monitors are kept.")] = Path("oval-rdf-data"),
    host: Annotated[str, typer.Option(help="Any but loopback needs OVAL_RDF_SERVICE_TOKEN to be set.")] = "127.0.0.1",
    max_body: Annotated[float, typer.Option(metavar="MIB", min=0.001, help="The largest request body.")] = 16,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0.001, help="The longest evaluation.")] = 60,
) -> int:
    """Run the HTTP service and its page."""
    try:
        from oval_rdf.service.server import Settings, run
    except ModuleNotFoundError as error:
        raise InputError(
            f"serve needs {error.name}: install oval-rdf with its extra, as in pip install '.[server]'"
        ) from None
    token = os.environ.get("OVAL_RDF_SERVICE_TOKEN", "").strip() or None
    run(Settings(data, token, int(max_body * 2**20), timeout), host, port)
    return 0
