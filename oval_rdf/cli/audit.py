"""`oval-rdf audit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oval_rdf.api.options import moment
from oval_rdf.cli.output import FormatOption, OutputOption, emit_answer
from oval_rdf.cli.overwriting import refuse_overwriting
from oval_rdf.cli.serve import Profiles, defaults_of
from oval_rdf.model.errors import missing_extra


def audit(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="A monitor's folder in the service's data, or a copy.")],
    at: Annotated[str | None, Option(metavar="TIME", help="The clock. Default: the newest event's time.")] = None,
    profile: Profiles = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> int:
    """Judge a service's logs again, each event under the version of its time."""
    try:
        from oval_rdf.service.monitors.audit import audited
    except ModuleNotFoundError as error:
        raise missing_extra(f"audit needs {error.name}", "server") from None
    if output:
        refuse_overwriting(output, [str(folder), *(profile or ())])
    verdict = audited(folder, defaults_of(profile, None, strict=False), moment(at, "--at"))
    emit_answer(verdict, format, output)
    return 0 if verdict.status == "compliant" else 1
