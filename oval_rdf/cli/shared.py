"""The options that several commands share, declared once."""

import inspect
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple, cast

from typer import Argument, Option

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Document, Url
from oval_rdf.api.options import Checked, Options, checked, duration, moment
from oval_rdf.api.tracker import Keeping
from oval_rdf.cli.output import is_url
from oval_rdf.cli.overwriting import inputs_among, refuse_overwriting
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import Behaviour, DateOrder, DecimalMark, Duties, Reasoning
from oval_rdf.run.amending import starting

PolicyArgument = Annotated[str, Argument(metavar="POLICY", help="An ODRL policy, in any RDF syntax.")]
_LATENESS = "How long before the newest event others may still arrive: PT5M, or 5m."
Lateness = Annotated[str | None, Option(metavar="DURATION", help=_LATENESS)]
Many = list[str] | None
Amend = Annotated[bool, Option("--amend", help="Go on from --state under a changed policy, knowledge or options.")]
AmendFrom = Annotated[str | None, Option(metavar="TIME", help="When that begins. Default: after the newest event.")]
Rejects = Annotated[Path | None, Option(metavar="FILE", help="Set aside here what is unreadable or late, and go on.")]
_DECLARED: dict[str, tuple[str, Any, str | None, str]] = {
    "more_policies": ("--policy", Many, "FILE", "A further policy, evaluated together with the first."),
    "knowledge": ("--knowledge", Many, "FILE", "RDF about parties, assets, actions and values."),
    "profiles": ("--profile", Many, "FILE", "RDF that says what a dialect's terms mean."),
    "strict": ("--strict", bool, None, "Give no pass where a warning could hide a violation."),
    "reasoning": ("--reasoning", Reasoning | None, None, "How terms fit a rule's. Default: basic."),
    "behaviour": ("--behaviour", Behaviour | None, None, "open: an event needs no permission."),
    "duties": ("--duties", Duties | None, None, "When a duty is met. Default: before use."),
    "permit_duties": ("--permit-duties", bool, None, "An event that serves a duty needs no permission."),
    "fail_closed": ("--fail-closed", bool, None, "A prohibition matches if it could, were missing values known."),
    "own_duties": ("--own-duties", bool, None, "A duty without an assignee is owed by each party that uses its rule."),
    "timezone": (
        "--timezone",
        str | None,
        "ZONE",
        "For the clock and dates of a policy that names none. Default: UTC.",
    ),
    "contexts": ("--context", Many, "URL=FILE", "A local copy of a JSON-LD context."),
    "agreed_at": ("--agreed-at", str | None, "TIME", "When the contract was agreed, for contractAgreement+30d."),
    "encoding": ("--encoding", str | None, "NAME", "The encoding of files that are not UTF-8 and do not say so."),
    "columns": ("--column", Many, "NAME=IRI", "What a table's column stands for."),
    "mapping": ("--mapping", Many, "FILE.rq", "A CONSTRUCT query that makes events of a log's own vocabulary."),
    "date_order": ("--date-order", DateOrder | None, None, "How to read a table's 01/02/2026."),
    "decimal_mark": ("--decimal-mark", DecimalMark | None, None, "How to read 1,234."),
    "at": ("--at", str | None, "TIME", "The clock. Default: the newest event's time, or the request's."),
    "queries": ("--queries", str | None, "DIR", "A compiled folder, whose edited rule queries then run."),
    "max_violations": ("--max-violations", str | None, "N|all", "How many to list. Default: 1000. All are counted."),
    "jobs": ("--jobs", int | None, "N", "Worker processes for a long log. Default: one for each core."),
    "scheduler": ("--scheduler", str | None, "ADDRESS", "A Dask scheduler whose workers can read the log's files."),
    "pods": ("--pod", Many, "URL", "A Solid server, where a rule on a container covers all under it."),
}
POLICY: tuple[str, ...] = ("more_policies", "knowledge", "profiles", "strict", "reasoning", "pods", "contexts")
POLICY += ("agreed_at", "own_duties", "timezone", "encoding", "decimal_mark")
SEMANTICS = ("behaviour", "duties", "permit_duties", "fail_closed", "at")
LOG = ("columns", "mapping", "date_order")
ALL = (*POLICY, *SEMANTICS, "queries", "max_violations", "jobs", "scheduler", *LOG)


class Shared(NamedTuple):
    options: Checked
    more_policies: list[object]
    inputs: list[str]  # the paths and URLs of all that the command reads

    def compiled(self, policy: str, *others: str | None) -> Compiled:
        """`others` are the command's further inputs."""
        urls = [Url(each) for each in others if each and is_url(each)]
        return Compiled([given(policy), *self.more_policies], self.options, urls)


def with_options(*names: str) -> Callable[[Callable[..., int]], Callable[..., int]]:
    """Adds these options to a command, which gets them as its first parameter, a `Shared`."""

    def decorate(command: Callable[..., int]) -> Callable[..., int]:
        @wraps(command)
        def run(**values: Any) -> int:
            inputs = inputs_among(values)
            if isinstance(output := values.get("output"), str):
                refuse_overwriting(output, [*inputs, *filter(None, [str(values.get("rejects") or "")])])
            if rejects := values.get("rejects"):
                refuse_overwriting(str(rejects), inputs)
            return command(_shared({name: values.pop(name) for name in names}, inputs), **values)

        parameters = [*list(inspect.signature(command).parameters.values())[1:], *map(_parameter, names)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    flag, kind, metavar, text = _DECLARED[name]
    annotation = Annotated[kind, Option(flag, metavar=metavar, help=text)]  # type: ignore[valid-type]
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _shared(values: dict[str, Any], inputs: list[str]) -> Shared:
    options = {name: value for name, value in values.items() if value is not None}
    more_policies = [given(each) for each in options.pop("more_policies", ())]
    for name in ("knowledge", "profiles"):
        options[name] = [given(each) for each in options.get(name, ())]
    options["contexts"] = dict(pairs(options.get("contexts", ()), "--context URL=FILE", at_last=True))
    options["columns"] = dict(pairs(options.get("columns", ()), "--column NAME=IRI"))
    if (listed := options.get("max_violations", "all")) != "all":
        if not (listed.isascii() and listed.isdigit()):
            raise InputError(f"--max-violations takes a number or 'all', not {listed!r}")
        options["max_violations"] = int(listed)
    return Shared(checked(cast(Options, options)), more_policies, inputs)


def pairs(items: Iterable[str], form: str, *, at_last: bool = False) -> list[tuple[str, str]]:
    found = []
    for item in items:
        left, _, right = item.rpartition("=") if at_last else item.partition("=")
        if not left or not right:
            raise InputError(f"{item!r} does not have the form {form}")
        found.append((left, right))
    return found


def keeping(
    state: Path | None, lateness: str | None, *, amend: bool, since: str | None, rejects: Path | None = None
) -> Keeping:
    if not state and (amend or since or rejects):
        raise InputError(f"{'--rejects' if rejects else '--amend'} applies only with --state")
    amending = starting(moment(since, "--amend-from")) if amend or since else None
    return Keeping(duration(lateness, "--lateness"), rejects, amending)


def given(argument: str) -> object:
    """What an argument names: standard input, a URL or a path."""
    if argument == "-":
        return Document(sys.stdin.buffer.read(), "standard input")
    return Url(argument) if is_url(argument) else argument and Path(argument)
