"""Claims: how one is made on a standing, how a performance pays it, and what follows when it lapses."""

from bisect import insort
from collections import deque
from collections.abc import Iterable
from math import inf
from operator import attrgetter

from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.tallies import Subject, Topic, add
from oval_rdf.ledger.usage.meters import wake_meter
from oval_rdf.ledger.usage.state import Claim, Draft, Standing, next_alarm_of
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.clock import period_end, periods_among
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Tally
from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key


def claim_on(
    rule: Rule, start: int | None, since: int | None, cause: Record | None, keys: tuple[Key, ...] = ()
) -> Claim:
    """`start` is when it became owed."""
    within, fixed = rule.usage.within, rule.deadline
    if within and start is not None:
        deadline = within.span.after(start)
        if not fixed or deadline + within.inclusive <= fixed.too_late:
            return Claim(deadline + within.inclusive, deadline, since, cause, keys)
    return Claim(fixed.too_late, fixed.instant, since, cause, keys) if fixed else Claim(inf, None, since, cause, keys)


class Claims:
    def __init__(self, rules: Rules, draft: Draft, judgement: Judgement) -> None:
        self._rules = rules
        self._draft = draft
        self._standings = draft.standings
        self._judgement = judgement
        # A performance of a duty that is only ever owed afterwards matters for no longer than its instant.
        self._paid_at: dict[Bucket, int] = {}
        self._lapsed: set[tuple[object, ...]] = set()  # of one instant, so that what has several parts lapses once
        self._lapsing_at = -inf

    def leaves_no_trace(self, number: int) -> bool:
        """Whether a performance does nothing but pay the claims that there are."""
        rule, parent = self._rules[number], self._rules.parent_of(number)
        is_owed_first = rule.role != "duty" or rule.usage.after_use
        return is_owed_first and not rule.deadline and not (parent and parent.may_be_late)

    def pay(self, bucket: Bucket, time: int) -> None:
        """A performance that leaves no trace."""
        self._paid_at[bucket] = time
        self._standings.remove(bucket)

    def perform(self, bucket: Bucket, time: int) -> None:
        rule, standing = self._rules[bucket[0]], self.standing(bucket)
        standing.last = time
        standing.claims.clear()
        if not (rule.may_be_late and rule.deadline and time >= rule.deadline.too_late):
            standing.balance = standing.balance + 1 if rule.usage.each_use else 1
        self.keep(bucket, standing, time)

    def remember_payments(self, instant: int) -> None:
        """More uses may come at the last instant, in another batch."""
        for bucket in [bucket for bucket, time in self._paid_at.items() if time == instant]:
            self.standing(bucket).last = instant
            self.keep(bucket, self.standing(bucket), instant)

    def owe(self, bucket: Bucket, claim: Claim) -> None:
        """Without a time of its own, one claim stands for all that follow, since one performance pays them all."""
        standing, since = self._standings.seen(bucket), claim.since
        if since is not None and (self._paid_at.get(bucket, -inf) >= since or (standing and standing.last >= since)):
            return
        if self._judgement.claimed is not None:
            self.note(bucket, claim)
        rule = self._rules[bucket[0]]
        is_covered = standing and standing.claims and standing.claims[-1].overdue == claim.overdue
        if standing is None and since is not None and rule.usage.after_use and not rule.deadline:
            # The usual case, made short.
            standing = self._standings.own[bucket] = Standing(deque((claim,)), forget_at=since)
            self._draft.set_alarm(standing, bucket, claim.too_late)
        elif not is_covered or (rule.usage.within and not claim.overdue):
            self.add(bucket, claim)

    def owe_consequences(self, duty: int, keys: tuple[Key, ...], start: int, since: int, cause: Record | None) -> None:
        self.tally("trigger", duty, start)
        for number, key in zip(self._rules.duties[duty], keys, strict=True):
            self.owe_each(number, self._rules.atoms(number), key, claim_on(self._rules[number], start, since, cause))

    def owe_each(self, number: int, atoms: Iterable[int], key: Key, claim: Claim) -> None:
        for atom in atoms:
            self.owe((number, atom, key), claim)

    def note(self, bucket: Bucket, claim: Claim) -> None:
        if self._judgement.claimed is not None and claim.cause:
            self._judgement.claimed.add((claim.cause.id, bucket))

    def add(self, bucket: Bucket, claim: Claim) -> None:
        standing = self.standing(bucket)
        if standing.claims and claim.too_late < standing.claims[-1].too_late:
            insort(standing.claims, claim, key=attrgetter("too_late"))
        else:
            standing.claims.append(claim)
        self.keep(bucket, standing, claim.cause.time if claim.cause else 0)

    def standing(self, bucket: Bucket) -> Standing:
        """To be changed."""
        standings = self._standings
        return standings.own.get(bucket) or standings.changing(bucket) or standings.own.setdefault(bucket, Standing())

    def keep(self, bucket: Bucket, standing: Standing, time: int) -> None:
        """Says until when a standing that an event of this time has changed can matter, once nothing is owed."""
        rules, number = self._rules, bucket[0]
        rule = rules[number]
        if rule.role == "consequence" and rules[rules.parent[number]].may_be_late:
            standing.forget_at = inf
        elif rule.deadline or standing.balance:
            standing.forget_at = inf if rules.edited else period_end(periods_among(rule.debt_keys), time)
        else:
            standing.forget_at = max(time, standing.last) + 1
        self._draft.set_alarm(standing, bucket, next_alarm_of(standing))

    def advance(self, clock: int) -> None:
        draft, timers = self._draft, self._draft.timers
        while timers.first <= clock:
            instant, is_for_standing, bucket = timers.pop()
            if not is_for_standing:
                wake_meter(draft, bucket, instant)
            elif (standing := self._standings.seen(bucket)) and standing.alarm == instant:
                self._wake(bucket, self.standing(bucket), instant)

    def _wake(self, bucket: Bucket, standing: Standing, instant: float) -> None:
        while standing.claims and standing.claims[0].too_late <= instant:
            self._lapse(bucket, standing, standing.claims.popleft())
        standing.alarm = inf
        if not standing.claims and standing.forget_at <= instant:
            self._standings.remove(bucket)
        else:
            self._draft.set_alarm(standing, bucket, next_alarm_of(standing))

    def _lapse(self, bucket: Bucket, standing: Standing, claim: Claim) -> None:
        number, _, key = bucket
        rule = self._rules[number]
        assert claim.deadline is not None
        time = max(claim.deadline, claim.cause.time) if claim.cause else claim.deadline
        if rule.duties and (rule.may_be_late or rule.usage.after_use):
            since = int(claim.too_late) if rule.usage.after_use or claim.since is None else claim.since
            self.owe(bucket, Claim(inf, None, since, claim.cause, overdue=True))
            if self._is_first(claim, (number, key, claim.keys, claim.cause and claim.cause.id)):
                self.owe_consequences(number, claim.keys, time, since, claim.cause)
            return
        cause = claim.cause if rule.usage.within else None
        if cause:
            is_new = self._is_first(claim, (rule.id, cause.id))
            standing.has_lapsed |= claim.too_late <= cause.time
        else:
            parts = (self._standings.seen((number, each, key)) for each in self._rules.atoms(number))
            is_new = not any(each.has_lapsed for each in parts if each) and self._is_first(claim, (rule.id, key))
            standing.has_lapsed = True
        if is_new:
            self.tally("violation", number, time)
            self._judgement.charge(Violation(time, cause.id if cause else "", "expired", number, key, cause))

    def _is_first(self, claim: Claim, what: tuple[object, ...]) -> bool:
        if claim.too_late > self._lapsing_at:
            self._lapsing_at, self._lapsed = claim.too_late, set()
        is_first = what not in self._lapsed
        self._lapsed.add(what)
        return is_first

    def tally(self, topic: Topic, number: int, time: int) -> None:
        add(self._judgement.tallies, Subject(topic, number), Tally(1, time, time))
