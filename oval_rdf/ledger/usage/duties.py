"""Duties for each key, for each use and after use: what each event makes owed or pays, and what lapses with time."""

from bisect import insort
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from operator import attrgetter

from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.tallies import Subject, Topic, add
from oval_rdf.ledger.usage.meters import wake_meter
from oval_rdf.ledger.usage.state import Claim, Draft, Standing, UsageState, next_alarm_of
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.clock import period_end, periods_among
from oval_rdf.model.columns import key_of
from oval_rdf.model.event import Record
from oval_rdf.model.matches import MatchedEvent, Tally, positions_of
from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key

_PERFORMANCE, _CAUSE = 0, 1  # at one instant, in this order


def opening(rules: Rules) -> UsageState:
    """Before any event, obligations are owed."""
    duties = Duties(rules, draft := Draft(UsageState()), Judgement(0))
    for number in sorted(rules.claiming):
        if rules[number].role == "obligation":
            duties.oblige(number)
    return draft.finished()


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


class Duties:
    def __init__(self, rules: Rules, draft: Draft, judgement: Judgement) -> None:
        self._rules = rules
        self._draft = draft
        self._judgement = judgement
        # Of the event at hand, so that what several rules share is held against it once.
        self._had_credit: dict[int, bool] = {}
        self._blamed: set[str] = set()
        self._lapsed: set[tuple[object, ...]] = set()  # likewise, of one instant
        self._lapsing_at = -inf

    def take(
        self, events: Sequence[MatchedEvent], performances: Mapping[tuple[int, int], int], causes: Mapping[int, int]
    ) -> None:
        """`performances` are by rule and atom, and `causes` are uses and breaches, by rule. Both are sets of events."""
        times = [event.record.time for event in events]
        steps = [(times[at], _CAUSE, at, top, 0) for top, found in causes.items() for at in positions_of(found)]
        performing: dict[int, set[int]] = {}
        for (number, atom), found in performances.items():
            steps += [(times[at], _PERFORMANCE, at, number, atom) for at in positions_of(found)]
            if self._rules[number].usage.each_use:
                performing.setdefault(number, set()).update(positions_of(found))
        last = None
        for time, kind, at, number, atom in sorted(steps):
            if time >= self._draft.next_alarm:
                self.advance(time)
            if kind == _PERFORMANCE:
                self._perform(number, atom, events[at])
                continue
            if at != last:
                self._had_credit.clear()
                self._blamed.clear()
            last, duties = at, self._rules.duties[number]
            self._cause(
                number, [n for n in duties if at not in performing.get(n, ())] if performing else duties, events[at]
            )

    def _perform(self, number: int, atom: int, event: MatchedEvent) -> None:
        rule, record = self._rules[number], event.record
        if rule.usage.each_use and self._rules.sharing[number][0] != number:
            return
        bucket = (number, atom, key_of(rule.debt_keys, record, event.given.get(number) if event.given else None))
        standing = self._standing(bucket)
        standing.last = record.time
        standing.claims.clear()
        if not (rule.may_be_late and rule.deadline and record.time >= rule.deadline.too_late):
            standing.balance = standing.balance + 1 if rule.usage.each_use else 1
        self._keep(bucket, standing, record.time)

    def _cause(self, top: int, duties: Sequence[int], event: MatchedEvent) -> None:
        rules, record, unmet = self._rules, event.record, []
        given = event.given.get(top) if event.given else None
        for duty in duties:
            rule = rules[duty]
            key = key_of(rule.debt_keys, record, given)
            keys = tuple([key_of(each.debt_keys, record, given) for each in rule.duties]) if rule.duties else ()
            if rule.usage.after_use or rule.role == "remedy":
                self._owe(duty, rules.atoms(duty), key, claim_on(rule, record.time, record.time, record, keys))
            elif rule.usage.each_use:
                unmet += [] if self._takes_credit(duty, key, record.time) else [duty]
            elif lacking := [atom for atom in rules.atoms(duty) if not self._balance((duty, atom, key))]:
                if rule.may_be_late:
                    self._owe_by_deadline(duty, lacking, key, claim_on(rule, None, record.time, record, keys))
                elif rule.duties:
                    self._owe(duty, lacking, key, claim_on(rule, None, None, record))
                    self._owe_consequences(duty, keys, record.time, record.time, record)
                else:
                    unmet.append(duty)
        if unmet:
            for number in (top, *unmet):
                self._tally("violation", number, record.time)
            if rules[top].id not in self._blamed:
                self._blamed.add(rules[top].id)
                self._judgement.charge(Violation(record.time, record.id, "duty", top, (), record, tuple(unmet)))

    def oblige(self, number: int) -> None:
        rule = self._rules[number]
        for atom in self._rules.atoms(number):
            for key in self._rules.members_owing(number, atom):
                parts = dict(zip(rule.debt_keys, key, strict=True))
                keys = tuple(tuple(parts[aspect] for aspect in each.debt_keys) for each in rule.duties)
                since = rule.deadline.instant if rule.may_be_late and rule.deadline else None
                self._add_claim((number, atom, key), claim_on(rule, None, since, None, keys))

    def _balance(self, bucket: Bucket) -> int:
        standing = self._draft.standings.seen(bucket)
        return standing.balance if standing else 0

    def _takes_credit(self, duty: int, key: Key, time: int) -> bool:
        holder = self._rules.sharing[duty][0]
        if holder not in self._had_credit:
            buckets = [(holder, atom, key) for atom in self._rules.atoms(holder)]
            self._had_credit[holder] = all(map(self._balance, buckets))
            for bucket in filter(self._balance, buckets):
                standing = self._standing(bucket)
                standing.balance -= 1
                self._keep(bucket, standing, time)
        return self._had_credit[holder]

    def _owe(self, number: int, atoms: Iterable[int], key: Key, claim: Claim) -> None:
        """Without a time of its own, one claim stands for all that follow, since one performance pays them all."""
        is_apart = self._rules[number].usage.within and not claim.overdue
        for atom in atoms:
            standing = self._draft.standings.seen(bucket := (number, atom, key))
            if standing and claim.since is not None and standing.last >= claim.since:
                continue
            self._note(bucket, claim)
            if is_apart or not (standing and standing.claims and standing.claims[-1].overdue == claim.overdue):
                self._add_claim(bucket, claim)

    def _owe_by_deadline(self, duty: int, atoms: list[int], key: Key, claim: Claim) -> None:
        """Only the first use with these keys counts."""
        for atom in atoms:
            self._note(bucket := (duty, atom, key), claim)
            standing = self._standing(bucket)
            if claim.keys not in standing.charged:
                standing.charged |= {claim.keys}
                self._add_claim(bucket, claim)
        for number, its_key in zip(self._rules.duties[duty], claim.keys, strict=True):
            for atom in self._rules.atoms(number):
                self._note((number, atom, its_key), claim)

    def _owe_consequences(self, duty: int, keys: tuple[Key, ...], start: int, since: int, cause: Record | None) -> None:
        self._tally("trigger", duty, start)
        for number, key in zip(self._rules.duties[duty], keys, strict=True):
            self._owe(number, self._rules.atoms(number), key, claim_on(self._rules[number], start, since, cause))

    def _note(self, bucket: Bucket, claim: Claim) -> None:
        if self._judgement.claimed is not None and claim.cause:
            self._judgement.claimed.add((claim.cause.id, bucket))

    def _add_claim(self, bucket: Bucket, claim: Claim) -> None:
        standing = self._standing(bucket)
        if standing.claims and claim.too_late < standing.claims[-1].too_late:
            insort(standing.claims, claim, key=attrgetter("too_late"))
        else:
            standing.claims.append(claim)
        self._keep(bucket, standing, claim.cause.time if claim.cause else 0)

    def _standing(self, bucket: Bucket) -> Standing:
        standings = self._draft.standings
        return standings.own.get(bucket) or standings.changing(bucket) or standings.own.setdefault(bucket, Standing())

    def _keep(self, bucket: Bucket, standing: Standing, time: int) -> None:
        """Says until when a standing that an event of this time has changed can matter, once nothing is owed."""
        rules, number = self._rules, bucket[0]
        rule = rules[number]
        is_done_before = rule.role == "duty" and not rule.usage.after_use
        if rule.role == "consequence" and rules[rules.parent[number]].may_be_late:
            standing.forget_at = inf
        elif rule.deadline or (is_done_before and standing.balance):
            standing.forget_at = inf if rules.edited else period_end(periods_among(rule.debt_keys), time)
        else:
            standing.forget_at = max(time, standing.last) + 1
        self._draft.set_alarm(standing, bucket, next_alarm_of(standing))

    def advance(self, clock: int) -> None:
        draft = self._draft
        while draft.next_alarm <= clock:
            instant, is_for_standing, bucket = draft.pop_timer()
            if not is_for_standing:
                wake_meter(draft, bucket, instant)
            elif (standing := draft.standings.seen(bucket)) and standing.alarm == instant:
                self._wake(bucket, self._standing(bucket), instant)

    def _wake(self, bucket: Bucket, standing: Standing, instant: float) -> None:
        while standing.claims and standing.claims[0].too_late <= instant:
            self._lapse(bucket, standing, standing.claims.popleft())
        standing.alarm = inf
        if not standing.claims and standing.forget_at <= instant:
            self._draft.standings.remove(bucket)
        else:
            self._draft.set_alarm(standing, bucket, next_alarm_of(standing))

    def _lapse(self, bucket: Bucket, standing: Standing, claim: Claim) -> None:
        number, atom, key = bucket
        rule = self._rules[number]
        assert claim.deadline is not None
        time = max(claim.deadline, claim.cause.time) if claim.cause else claim.deadline
        if rule.duties and (rule.may_be_late or rule.usage.after_use):
            since = int(claim.too_late) if rule.usage.after_use or claim.since is None else claim.since
            self._owe(number, [atom], key, Claim(inf, None, since, claim.cause, overdue=True))
            if self._is_first(claim, (number, key, claim.keys, claim.cause)):
                self._owe_consequences(number, claim.keys, time, since, claim.cause)
            return
        cause = claim.cause if rule.usage.within else None
        if cause:
            is_new = self._is_first(claim, (rule.id, cause.id))
            standing.has_lapsed |= claim.too_late <= cause.time
        else:
            parts = (self._draft.standings.seen((number, each, key)) for each in self._rules.atoms(number))
            is_new = not any(each.has_lapsed for each in parts if each) and self._is_first(claim, (rule.id, key))
            standing.has_lapsed = True
        if is_new:
            self._tally("violation", number, time)
            self._judgement.charge(Violation(time, cause.id if cause else "", "expired", number, key, cause))

    def _is_first(self, claim: Claim, what: tuple[object, ...]) -> bool:
        if claim.too_late > self._lapsing_at:
            self._lapsing_at, self._lapsed = claim.too_late, set()
        is_first = what not in self._lapsed
        self._lapsed.add(what)
        return is_first

    def _tally(self, topic: Topic, number: int, time: int) -> None:
        add(self._judgement.tallies, Subject(topic, number), Tally(1, time, time))
