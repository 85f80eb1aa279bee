"""`oval-rdf validate`."""

from typing import Annotated

from typer import Argument, Option

from oval_rdf.api.answers import Format
from oval_rdf.cli.output import OutputOption, emit, format_of
from oval_rdf.cli.shared import LOG, POLICY, SEMANTICS, Shared, given, with_options


@with_options(*POLICY, *SEMANTICS, *LOG)
def validate(
    shared: Shared,
    files: Annotated[list[str], Argument(metavar="FILE...", help="Policies, and logs or requests to go with them.")],
    format: Annotated[Format | None, Option("--format", "-f", help="An RDF format gives the SHACL report.")] = None,
    output: OutputOption = None,
) -> int:
    """Check policies or logs with SHACL, and say what a policy means and needs.

    With --strict, any warning makes them not well-formed.
    """
    from oval_rdf.api.validate import validated

    validation = validated([*map(given, files), *shared.more_policies], shared.options)
    chosen = format_of(format, output)
    emit([validation.rendered(chosen)], output, chosen)
    return 0 if validation.passes else 1
