"""`oval-rdf monitor`."""

import json
import signal
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from oval_rdf.api.tracker import Tracker
from oval_rdf.cli.output import emit, is_url, say_amendment, text_width, warn
from oval_rdf.cli.shared import (
    LOG,
    POLICY,
    SEMANTICS,
    Amend,
    AmendFrom,
    Lateness,
    PolicyArgument,
    Rejects,
    Shared,
    keeping,
    with_options,
)
from oval_rdf.model.caveats import empty_file
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.result import Violation
from oval_rdf.report.formats import headline, item_text
from oval_rdf.report.verdicts import ExplainedVerdict

if TYPE_CHECKING:
    from oval_rdf.run.follow.steps import Follower

NoticeFormat = Literal["text", "json", "jsonl"]


@with_options(*POLICY, *SEMANTICS, "queries", "max_violations", *LOG)
def monitor(
    shared: Shared,
    policy: PolicyArgument,
    source: Annotated[
        str, Argument(metavar="SOURCE", help="A growing file, - for standard input, or a container's URL.")
    ],
    state: Annotated[Path, Option(metavar="FILE", help="Resumed if it exists, and saved after every step.")],
    lateness: Lateness = None,
    amend: Amend = False,
    amend_from: AmendFrom = None,
    rejects: Rejects = None,
    wall_clock: Annotated[
        bool, Option("--wall-clock", help="While nothing comes, let deadlines pass as time does.")
    ] = False,
    once: Annotated[bool, Option("--once", help="Take what is there now, and exit with the verdict.")] = False,
    interval: Annotated[
        float | None, Option(metavar="SECONDS", min=0.01, help="Between looks. Default: 0.2; 1 for a container.")
    ] = None,
    format: Annotated[NoticeFormat, Option("--format", "-f", help="json and jsonl are both JSON Lines.")] = "text",
) -> int:
    """Follow a stream, and print each violation and each change of status."""
    from oval_rdf.api.following import Following

    if wall_clock and shared.options.at is not None:
        raise InputError("give either --at or --wall-clock")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    compiled = shared.compiled(policy, source)
    compiled.refuse_if_strict(compiled.caveats)
    tracker = Tracker(compiled, state, keeping(state, lateness, amend=amend, since=amend_from, rejects=rejects))
    warn(compiled.caveats)
    say_amendment(tracker.amendment)
    shown: list[ExplainedVerdict] = []

    def tell(notices: list[Violation | ExplainedVerdict]) -> None:
        emit((_notice(each, format) for each in notices if not _is_withheld(each, tracker)), None, format)
        shown[:] = [*shown, *(each for each in notices if isinstance(each, ExplainedVerdict))][-1:]

    with closing(_follower(source, interval, once=once)) as follower:
        following = Following(tracker, follower, tell, warn)
        try:
            following.run(by_wall_clock=wall_clock, waits_out_failures=not once)
        except (InputError, LateEventError):
            # The count in the last status would be taken for that of the state.
            if format == "text" and shown and following.verdict.events != shown[0].events:
                tell([following.verdict])
            raise
    now = following.verdict
    if not now.events and not now.course.set_aside:
        warn(nothing := [empty_file(source)])
        now = tracker.verdict(of_batch=nothing)
    compiled.passed_on(now)
    if format == "text" and (now.state is not shown[0].state or now.course is not shown[0].course):
        tell([now])
    return 0 if now.status == "compliant" else 1


def _follower(source: str, interval: float | None, *, once: bool) -> "Follower":
    from oval_rdf.run.follow.files import FileFollower
    from oval_rdf.run.follow.pipes import PipeFollower

    if is_url(source):
        from oval_rdf.run.follow.containers import ContainerFollower

        return ContainerFollower(source, interval or 1, once=once)
    return PipeFollower(sys.stdin.fileno()) if source == "-" else FileFollower(Path(source), interval or 0.2, once=once)


def _is_withheld(notice: Violation | ExplainedVerdict, tracker: Tracker) -> bool:
    """Under --strict the stream is still followed, for its violations, but is not called compliant."""
    if isinstance(notice, Violation) or not tracker.compiled.options.strict:
        return False
    caveats = (*tracker.compiled.caveats, *notice.caveats)
    return notice.status == "compliant" and any(each.could_hide_violation for each in caveats)


def _notice(notice: Violation | ExplainedVerdict, format: NoticeFormat) -> str:
    if not isinstance(notice, Violation):
        return _status(notice, format)
    if format == "text":
        return item_text(notice, text_width(None)) + "\n"
    return json.dumps({"type": "violation"} | asdict(notice)) + "\n"


def _status(now: ExplainedVerdict, format: NoticeFormat) -> str:
    if format == "text":
        return "\n".join([headline(now), *(item_text(debt, text_width(None)) for debt in now.pending)]) + "\n"
    notice = {"type": "status", "status": now.status, "valid": now.status == "compliant", "events": now.events}
    totals = {"violation_count": now.violation_count, "pending": list(map(asdict, now.pending))}
    aside = {"set_aside": len(now.course.set_aside)} if now.course.set_aside else {}
    return json.dumps(notice | totals | aside) + "\n"
