"""Duties for each key, for each use and after use: what each use or breach makes owed, in order of time."""

from collections.abc import Callable, Mapping
from itertools import repeat

from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.usage.claims import Claims, claim_on
from oval_rdf.ledger.usage.keys import Keys
from oval_rdf.ledger.usage.state import Claim, Draft, UsageState
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.event import Record
from oval_rdf.model.matches import positions_of
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key

_Step = Callable[[int, Record], None]  # what one rule makes of the event at a position
_PERFORMANCE, _CAUSE = 0, 1  # at one instant, in this order


def opening(rules: Rules) -> UsageState:
    """Before any event, obligations are owed."""
    claims = Claims(rules, draft := Draft(UsageState()), Judgement(0))
    for number in sorted(each for each in rules.claiming if rules[each].role == "obligation"):
        rule = rules[number]
        since = rule.deadline.instant if rule.may_be_late and rule.deadline else None
        for atom in rules.atoms(number):
            for key in rules.members_owing(number, atom):
                parts = dict(zip(rule.debt_keys, key, strict=True))
                keys = tuple(tuple(parts[aspect] for aspect in each.debt_keys) for each in rule.duties)
                claims.add((number, atom, key), claim_on(rule, None, since, None, keys))
    return draft.finished()


class Duties:
    def __init__(self, rules: Rules, draft: Draft, keys: Keys, judgement: Judgement) -> None:
        self._rules = rules
        self._draft = draft
        self._keys = keys
        self._claims = Claims(rules, draft, judgement)
        self._judgement = judgement
        self._had_credit: dict[tuple[int, int], bool] = {}  # by position and duty, which permissions may share
        self._unmet: dict[tuple[int, int], list[int]] = {}  # by position and permission

    def take(self, performances: Mapping[tuple[int, int], int], causes: Mapping[int, int]) -> None:
        """`performances` are by rule and atom, and `causes` are uses and breaches, by rule. Both are sets of events."""
        rules, records = self._rules, [event.record for event in self._keys.events]
        work: list[tuple[int, int, _Step]] = []
        performing: dict[int, int] = {}
        for (number, atom), events in sorted(performances.items()):
            if rules[number].usage.each_use:
                performing[number] = performing.get(number, 0) | events
            if number not in performing or rules.sharing[number][0] == number:
                work.append((_PERFORMANCE, events, self._performing(number, atom)))
        for top, events in sorted(causes.items()):
            work += [
                (_CAUSE, events & ~performing.get(duty, 0), self._causing(top, duty)) for duty in rules.duties[top]
            ]
        order: list[tuple[int, int, int, int]] = []
        for index, (kind, events, _) in enumerate(work):
            positions = list(positions_of(events))
            order += zip([records[at].time for at in positions], repeat(kind), positions, repeat(index))
        steps, timers = [step for _, _, step in work], self._draft.timers
        for time, _, position, index in sorted(order):
            if time >= timers.first:
                self._claims.advance(time)
            steps[index](position, records[position])
        self._claims.advance(records[-1].time)
        self._claims.remember_payments(records[-1].time)
        self._charge_early_uses(records)

    def _key_reader(self, duty: int, selecting: int) -> Callable[[int], Key]:
        return self._keys.reader(self._rules[duty].debt_keys, selecting, is_edited=selecting in self._rules.edited)

    def _performing(self, number: int, atom: int) -> _Step:
        key_at = self._key_reader(number, number)
        perform = self._claims.pay if self._claims.leaves_no_trace(number) else self._claims.perform
        return lambda position, record: perform((number, atom, key_at(position)), record.time)

    def _causing(self, top: int, duty: int) -> _Step:
        rule, atoms, claims = self._rules[duty], self._rules.atoms(duty), self._claims
        key_at, readers = (
            self._key_reader(duty, top),
            [self._key_reader(each, top) for each in self._rules.duties[duty]],
        )

        def owed_after(position: int, record: Record) -> None:
            keys = tuple([each(position) for each in readers]) if readers else ()
            claim = claim_on(rule, record.time, record.time, record, keys)
            for atom in atoms:
                claims.owe((duty, atom, key_at(position)), claim)

        def for_each_use(position: int, record: Record) -> None:
            if not self._takes_credit(position, duty, key_at(position), record.time):
                self._unmet.setdefault((position, top), []).append(duty)

        def done_before(position: int, record: Record) -> None:
            key = key_at(position)
            if not (lacking := [atom for atom in atoms if not self._balance((duty, atom, key))]):
                return
            keys = tuple([each(position) for each in readers])
            if rule.may_be_late:
                self._owe_by_deadline(duty, lacking, key, claim_on(rule, None, record.time, record, keys))
            elif rule.duties:
                claims.owe_each(duty, lacking, key, claim_on(rule, None, None, record))
                claims.owe_consequences(duty, keys, record.time, record.time, record)
            else:
                self._unmet.setdefault((position, top), []).append(duty)

        if rule.usage.after_use or rule.role == "remedy":
            return owed_after
        return for_each_use if rule.usage.each_use else done_before

    def _balance(self, bucket: Bucket) -> int:
        standing = self._draft.standings.seen(bucket)
        return standing.balance if standing else 0

    def _takes_credit(self, position: int, duty: int, key: Key, time: int) -> bool:
        holder = self._rules.sharing[duty][0]
        if (position, holder) not in self._had_credit:
            buckets = [(holder, atom, key) for atom in self._rules.atoms(holder)]
            self._had_credit[position, holder] = all(map(self._balance, buckets))
            for bucket in filter(self._balance, buckets):
                standing = self._claims.standing(bucket)
                standing.balance -= 1
                self._claims.keep(bucket, standing, time)
        return self._had_credit[position, holder]

    def _owe_by_deadline(self, duty: int, atoms: list[int], key: Key, claim: Claim) -> None:
        """Only the first use with these keys counts."""
        for atom in atoms:
            self._claims.note(bucket := (duty, atom, key), claim)
            standing = self._claims.standing(bucket)
            if claim.keys not in standing.charged:
                standing.charged |= {claim.keys}
                self._claims.add(bucket, claim)
        for number, its_key in zip(self._rules.duties[duty], claim.keys, strict=True):
            for atom in self._rules.atoms(number):
                self._claims.note((number, atom, its_key), claim)

    def _charge_early_uses(self, records: list[Record]) -> None:
        """Once under each IRI, as the judge does."""
        charged = set()
        for (position, top), duties in self._unmet.items():
            record = records[position]
            for number in (top, *duties):
                self._claims.tally("violation", number, record.time)
            if (position, self._rules[top].id) not in charged:
                charged.add((position, self._rules[top].id))
                self._judgement.charge(Violation(record.time, record.id, "duty", top, (), record, tuple(duties)))
