"""`oval-rdf convert`."""

from typing import Annotated, Literal, get_args

from typer import Argument

from oval_rdf.cli.output import RDF_OPTION, OutputOption, emit, format_of, warn
from oval_rdf.cli.shared import LOG, POLICY, Shared, given, with_options
from oval_rdf.model.caveats import refuse_hiding
from oval_rdf.model.errors import InputError

RdfFormat = Literal["turtle", "json-ld", "nt"]


@with_options(*POLICY, *LOG)
def convert(
    shared: Shared,
    files: Annotated[list[str], Argument(metavar="FILE...", help="A policy, or the parts of one log.")],
    format: Annotated[RdfFormat | None, RDF_OPTION] = None,
    output: OutputOption = None,
) -> int:
    """Write a log or a policy in its normal RDF form.

    With --policy, a table's short names and cells are read as that policy means them.
    """
    from oval_rdf.api.convert import converted

    chosen = format_of(format, output, "turtle")
    chosen = "json-ld" if chosen == "json" else chosen
    if chosen not in get_args(RdfFormat):
        raise InputError(f"{output}: convert writes Turtle, JSON-LD or N-Triples; say which with --format")
    pieces, caveats = converted([given(each) for each in files], shared.more_policies, shared.options, chosen)
    if shared.options.strict:
        refuse_hiding(caveats)
    warn(caveats)
    emit(pieces, output, chosen)
    return 0
