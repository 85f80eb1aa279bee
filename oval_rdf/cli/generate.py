"""`oval-rdf generate policy` and `oval-rdf generate events`."""

import re
from typing import Annotated, Literal, get_args

from typer import Option

from oval_rdf.api.options import duration, moment
from oval_rdf.cli.output import RDF_OPTION, OutputOption, emit, format_of, warn
from oval_rdf.cli.shared import POLICY, SEMANTICS, PolicyArgument, Shared, with_options
from oval_rdf.model.errors import InputError

Seed = Annotated[int, Option(help="The same seed gives the same output.")]
LogFormat = Literal["turtle", "nt", "csv"]


def policy(
    permissions: Annotated[int, Option(min=0)] = 10,
    prohibitions: Annotated[int, Option(min=0)] = 0,
    obligations: Annotated[int, Option(min=0)] = 0,
    duties: Annotated[int, Option(min=0, help="For each permission.")] = 0,
    remedies: Annotated[int, Option(min=0, help="For each prohibition.")] = 0,
    consequences: Annotated[int, Option(min=0, help="For each duty and obligation.")] = 0,
    min_constraints: Annotated[int, Option(min=0, help="On each rule, action, party and asset.")] = 0,
    max_constraints: Annotated[int, Option(min=0)] = 2,
    pool: Annotated[int, Option(min=1, help="How many actions, parties and assets there are.")] = 10,
    features: Annotated[int, Option(min=1, help="How many left operands there are.")] = 10,
    members: Annotated[int, Option(min=0, help="Make each permission for a group of so many parties.")] = 0,
    quota: Annotated[int, Option(min=0, help="Let each party use each permission only so often.")] = 0,
    window: Annotated[str | None, Option(metavar="DURATION", help="The quota is for any such time: P7D.")] = None,
    delete_within: Annotated[str | None, Option(metavar="DURATION", help="A duty after each use: P30D.")] = None,
    seed: Seed = 0,
    output: OutputOption = None,
    strict: Annotated[bool, Option("--strict", hidden=True)] = False,  # every command takes it; this one reads nothing
) -> int:
    """Write a random policy, as Turtle."""
    from oval_rdf.generate.policies import Shape, policy_turtle

    if format_of(None, output, "turtle") != "turtle":
        advice = "name it .ttl, and 'convert' it if you need another syntax"
        raise InputError(f"{output}: a generated policy is Turtle; {advice}")
    rules = (permissions, prohibitions, obligations, duties, remedies, consequences)
    shape = Shape(*rules, min_constraints, max_constraints, pool, features, members, quota, window, delete_within)
    emit(policy_turtle(shape, seed), output, "turtle")
    return 0


@with_options(*POLICY, *SEMANTICS[:-1])
def events(
    shared: Shared,
    policy: PolicyArgument,
    count: Annotated[int, Option("--events", "-n", min=0, help="How many.")] = 1000,
    violations: Annotated[float, Option(min=0, max=1, metavar="SHARE", help="That violate; 0 gives a valid log.")] = 0,
    unchecked: Annotated[bool, Option("--unchecked", help="As in the paper: fast, but promises no verdict.")] = False,
    start: Annotated[str | None, Option(metavar="TIME", help="Default: one that suits the policy.")] = None,
    step: Annotated[str, Option(metavar="DURATION", help="From one event to the next.")] = "1s",
    seed: Seed = 0,
    format: Annotated[LogFormat | None, RDF_OPTION] = None,
    output: OutputOption = None,
) -> int:
    """Write a random log for a policy."""
    from oval_rdf.generate import writing
    from oval_rdf.generate.events import LogMaker

    chosen, pause = format_of(format, output, "turtle"), duration(step, "--step")
    is_misnamed = not format and re.search(r"\.(tsv|jsonl|ndjson|nq|rdf|xml)(\.gz)?\Z", output or "", re.IGNORECASE)
    if chosen not in get_args(LogFormat) or is_misnamed:
        raise InputError(f"{output}: a generated log is Turtle, N-Triples or CSV; name it .ttl, .nt or .csv")
    if not pause:
        raise InputError("--step must be more than 0")
    if unchecked and violations:
        raise InputError("--unchecked promises no verdict, so it cannot go with --violations")
    compiled = shared.compiled(policy)
    compiled.refuse_if_strict(compiled.caveats)
    warn(compiled.caveats)
    maker = LogMaker(compiled.program, seed, moment(start, "--start"), pause)
    records = maker.unchecked(count) if unchecked else maker.checked(count, violations)
    if chosen == "turtle":
        pieces = writing.as_turtle(records, compiled.program.setting.namespaces)
    else:
        pieces = writing.as_ntriples(records) if chosen == "nt" else writing.as_table(records, maker.drawer.features)
    emit(pieces, output, chosen)
    return 0
