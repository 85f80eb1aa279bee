"""Drives a follower: takes each step, sets aside what it must, and tells what changes."""

import json
import time
from collections.abc import Callable, Iterable

from oval_rdf.api.setting_aside import set_aside
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import UnavailableError
from oval_rdf.model.result import Violation
from oval_rdf.model.times import CLOCKS_DIFFER, now
from oval_rdf.report.warnings import future_caveats
from oval_rdf.run.follow.steps import Follower, Notice, Step, advance, pass_time
from oval_rdf.run.sieve import Sieve
from oval_rdf.run.stream import Stream

_LONGEST_PAUSE = 60


class Following:
    def __init__(
        self,
        tracker: Tracker,
        follower: Follower,
        tell: Callable[[list[Notice]], None],
        warn: Callable[[Iterable[Caveat]], None],
    ) -> None:
        self._tracker = tracker
        self._follower = follower
        self._tell, self._warn = tell, warn
        self.verdict = tracker.verdict()
        self._warned = {each.cause for each in tracker.compiled.caveats}
        self._lapsed = set(self.verdict.violations if self.verdict.course.clock else ())  # by the wall clock

    def run(self, *, by_wall_clock: bool, waits_out_failures: bool) -> None:
        with self._tracker.reading() as stream:
            stream.refuse_relating_edits(stream.eras[-1], always=True)
        self._warn(fresh := [each for each in self.verdict.caveats if each.code == "lost-events"])
        self._warned.update(each.cause for each in fresh)
        self._tell([self.verdict])
        pause = 0.0
        while not self._follower.is_exhausted:
            try:
                step, pause = self._turn(by_wall_clock=by_wall_clock), 0
            except UnavailableError as error:
                if not waits_out_failures:
                    raise
                self._warn([] if pause else [Caveat("no-effect", f"{error}; waiting for it")])
                time.sleep(pause := min(max(2 * pause, error.retry_after or 1), _LONGEST_PAUSE))
            else:
                if not step and not self._follower.is_exhausted:
                    self._follower.wait()
        if by_wall_clock:
            with self._tracker.writing() as stream:
                self._told(self._by_wall_clock(stream))

    def _turn(self, *, by_wall_clock: bool) -> Step | None:
        tracker, key, options = self._tracker, self._follower.key, self._tracker.compiled.options
        with tracker.writing() as stream:
            # Another writer may have changed the status meanwhile.
            notices: list[Notice] = [found] if (found := tracker.verdict()).status != self.verdict.status else []
            sieve = Sieve(stream, options.reading, sets_aside=tracker.rejects is not None)
            if step := self._follower.step(json.loads(stream.cursors.get(key, "{}")), sieve):
                if step.rejects and tracker.rejects:
                    set_aside(stream, step.rejects, tracker.rejects)
                    notices += [after] if (after := tracker.verdict()).status != found.status else []
                notices += (each for each in advance(stream, step, key, options.at) if each not in self._lapsed)
            elif by_wall_clock:
                notices += self._by_wall_clock(stream)
            # Notices go out before the state is saved, so a crash may repeat one but never loses one.
            self._told(notices)
        if step:
            ahead = future_caveats(max((each.time for each in step.batch.records), default=0), CLOCKS_DIFFER)
            fresh = {x.cause: x for x in (*step.batch.caveats, *ahead, *self.verdict.caveats) if x.code != "set-aside"}
            self._warn(each for cause, each in fresh.items() if cause not in self._warned)
            self._warn(Caveat("set-aside", f"{each.error}. It is set aside as {each.id}") for each in step.rejects)
            self._warned.update(fresh)
        return step

    def _by_wall_clock(self, stream: Stream) -> list[Notice]:
        notices = pass_time(stream, now() - stream.lateness)
        self._lapsed.update(each for each in notices if isinstance(each, Violation))
        return notices

    def _told(self, notices: list[Notice]) -> None:
        self.verdict = self._tracker.verdict()
        self._tell(notices)
