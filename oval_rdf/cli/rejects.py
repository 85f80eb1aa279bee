"""`oval-rdf rejects`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from oval_rdf.api import setting_aside
from oval_rdf.api.tracker import Keeping, Tracker
from oval_rdf.cli.output import emit, say, warn
from oval_rdf.cli.shared import LOG, POLICY, SEMANTICS, Many, PolicyArgument, Shared, with_options
from oval_rdf.model.errors import InputError, LateEventError, StateError
from oval_rdf.model.wording import printable
from oval_rdf.report.formats import rendered


@with_options(*POLICY, *SEMANTICS, "queries", "max_violations", *LOG)
def rejects(
    shared: Shared,
    policy: PolicyArgument,
    state: Annotated[Path, Option(metavar="FILE", help="The monitor's state.")],
    rejects: Annotated[Path, Option(metavar="FILE", help="Its file of rejects.")],
    retry: Annotated[Many, Option(metavar="ID|all", help="Hand in again, with the text that the file now has.")] = None,
    dismiss: Annotated[Many, Option(metavar="ID|all", help="Give up, on the record.")] = None,
    reason: Annotated[str, Option(metavar="TEXT", help="Why it is dismissed.")] = "",
) -> int:
    """List what is set aside, hand it in again, or dismiss it."""
    if not state.exists():
        raise StateError(f"{state}: there is no such state")
    compiled = shared.compiled(policy)
    tracker = Tracker(compiled, state, Keeping(rejects=rejects))
    assert tracker.rejects
    with tracker.writing() as stream:
        named = [
            setting_aside.entry_of(stream, each, tracker.rejects)
            for each in dict.fromkeys(retry or ())
            if each != "all"
        ]
        if dismiss and not reason.strip():
            raise InputError("--dismiss needs a --reason, which stays on the record")
        for entry in setting_aside.waiting(stream, tracker.rejects) if "all" in (retry or ()) else named:
            try:
                setting_aside.retry(stream, entry, None, compiled.options.reading, tracker.rejects)
            except (InputError, LateEventError) as error:
                say(f"warning: {entry['id']} stays set aside: {error}")
        if dismiss:
            setting_aside.dismiss(stream, dismiss, reason, tracker.rejects)
        sections = {
            "Set aside": setting_aside.waiting(stream, tracker.rejects),
            "Dated ahead": setting_aside.dated_ahead(stream),
        }
    verdict = compiled.passed_on(tracker.verdict())
    warn(each for each in verdict.caveats if each.code != "set-aside")
    lines = [rendered(verdict, "text")]
    for title, entries in sections.items():
        lines += [f"\n{title}\n"] if entries else []
        lines += (f"  {printable(each['id'])}  {printable(str(each.get('cause')))}\n" for each in entries)
    emit(lines, None, "text")
    return 0 if verdict.status == "compliant" else 1
