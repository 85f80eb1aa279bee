"""`oval-rdf monitor`."""

import json
import signal
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import duration
from oval_rdf.api.tracker import Tracker
from oval_rdf.cli.output import emit, is_url, text_width, warn
from oval_rdf.cli.shared import LOG, POLICY, SEMANTICS, Lateness, PolicyArgument, Shared, with_options
from oval_rdf.model.caveats import empty_file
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
    once: Annotated[bool, Option("--once", help="Take what is there now, and exit with the verdict.")] = False,
    interval: Annotated[
        float | None, Option(metavar="SECONDS", min=0.01, help="Between looks. Default: 0.2; 1 for a container.")
    ] = None,
    format: Annotated[NoticeFormat, Option("--format", "-f", help="json and jsonl are both JSON Lines.")] = "text",
) -> int:
    """Follow a stream, and print each violation and each change of status."""
    from oval_rdf.run.follow.steps import Notice, advance

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    compiled = shared.compiled(policy, source)
    tracker = Tracker(compiled, state, duration(lateness, "--lateness"))
    compiled.refuse_if_strict(compiled.caveats)
    warn(compiled.caveats)
    now, told = tracker.verdict(), {each.cause for each in compiled.caveats}

    def tell(notices: list[Notice]) -> None:
        emit((_notice(each, format) for each in notices if not _is_withheld(each, compiled)), None, format)

    with closing(_follower(source, compiled, interval, once=once)) as follower:
        tell([shown := now])
        while not follower.is_exhausted:
            with tracker.writing() as stream:
                notices: list[Notice] = []
                # Another writer may have changed the status meanwhile.
                if (found := tracker.verdict()).status != now.status:
                    notices.append(found)
                if step := follower.step(json.loads(stream.cursors.get(follower.key, "{}"))):
                    notices += advance(stream, step, follower.key, shared.options.at)
                now = tracker.verdict()
                # Notices go out before the state is saved, so a crash may repeat one but never loses one.
                tell(notices)
            shown = next((each for each in reversed(notices) if not isinstance(each, Violation)), shown)
            if step:
                fresh = {each.cause: each for each in (*step.batch.caveats, *now.caveats) if each.cause not in told}
                warn(fresh.values())
                told.update(fresh)
            elif not follower.is_exhausted:
                follower.wait()
    if not now.events:
        warn(nothing := [empty_file(source)])
        now = tracker.verdict(of_batch=nothing)
    compiled.passed_on(now)
    if format == "text" and now.state is not shown.state:
        tell([now])
    return 0 if now.status == "compliant" else 1


def _follower(source: str, compiled: Compiled, interval: float | None, *, once: bool) -> "Follower":
    from oval_rdf.run.follow.files import FileFollower
    from oval_rdf.run.follow.lines import LineReader
    from oval_rdf.run.follow.pipes import PipeFollower

    vocabulary, options = compiled.program.vocabulary, compiled.options.reading
    if is_url(source):
        from oval_rdf.run.follow.containers import ContainerFollower

        return ContainerFollower(source, vocabulary, options, interval or 1, once=once)
    if source == "-":
        return PipeFollower(sys.stdin.fileno(), LineReader("standard input", vocabulary, options))
    return FileFollower(Path(source), LineReader(source, vocabulary, options), interval or 0.2, once=once)


def _is_withheld(notice: Violation | ExplainedVerdict, compiled: Compiled) -> bool:
    """Under --strict the stream is still followed, for its violations, but is not called compliant."""
    if isinstance(notice, Violation) or not compiled.options.strict:
        return False
    return notice.status == "compliant" and any(each.could_hide_violation for each in notice.caveats)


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
    return json.dumps(notice | totals) + "\n"
