"""`oval-rdf compare`."""

from typing import Annotated, Literal

from typer import Argument, Option

from oval_rdf.api.comparing import both_compiled, comparison
from oval_rdf.cli.output import OutputOption, emit, format_of, text_width, warn
from oval_rdf.cli.shared import POLICY, SEMANTICS, Many, Shared, given, with_options
from oval_rdf.model.comparison import SECONDS
from oval_rdf.report.comparison import rendered_comparison

_EXIT = {"equivalent": 0, "narrower": 0, "unknown": 2}
_FORMAT = Option("--format", "-f", help="Default: by the output's name, else text.")


@with_options(*POLICY, *SEMANTICS, "queries")
def compare(
    shared: Shared,
    first: Annotated[str, Argument(metavar="FIRST", help="A request, say, or an amended policy.")],
    second: Annotated[str, Argument(metavar="SECOND", help="The offer, or the policy as it is.")],
    first_knowledge: Annotated[Many, Option(metavar="FILE", help="Knowledge that holds only for FIRST.")] = None,
    second_knowledge: Annotated[Many, Option(metavar="FILE", help="And only for SECOND.")] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="After which the relation is unknown.")] = SECONDS,
    format: Annotated[Literal["text", "json", "html"] | None, _FORMAT] = None,
    output: OutputOption = None,
) -> int:
    """Say whether the first policy permits anything that the second does not, and show such an event.

    Exit status: 0 if it is equivalent or narrower; 2 if that is unknown; else 1.
    """
    policies = ([given(each), *shared.more_policies] for each in (first, second))
    own = [given(each) for each in first_knowledge or ()], [given(each) for each in second_knowledge or ()]
    compared = comparison(both_compiled(next(policies), next(policies), shared.options, own), timeout)
    chosen = format_of(format, output)
    warn(each for each in compared.caveats if each.code != "undecided" or chosen != "text" or output)
    emit([rendered_comparison(compared, chosen, text_width(output))], output, chosen)
    return _EXIT.get(compared.relation, 1)
