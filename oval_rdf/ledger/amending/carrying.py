"""The state with which a new version starts: all that the one before has found, under the new rules' numbers."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from dataclasses import replace
from math import inf

from oval_rdf.ledger.amending.counts import meters_of, refitted
from oval_rdf.ledger.amending.retiring import claims_left
from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.ledger.judgement import NO_RULE, Judgement
from oval_rdf.ledger.state import State, state_of
from oval_rdf.ledger.tallies import Subject, Topic, add
from oval_rdf.ledger.usage.duties import opening
from oval_rdf.ledger.usage.state import Meter, Standing, usage_state
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.matches import Tally
from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key

_PERFORMED: tuple[Topic, ...] = ("match", "late", "stranger")


def carried(succession: Succession, state: State, rules: Rules, retired: list[int], since: int) -> State:
    """`rules` are the new ones, and then the families of the `retired`. The violations must be worded already."""
    return _Carrier(succession, state, rules, retired, since).state()


class _Carrier:
    def __init__(self, succession: Succession, state: State, rules: Rules, retired: list[int], since: int) -> None:
        self._succession, self._old, self._new = succession, succession.old, rules
        self._state = state
        self._since = since
        leaving = set(retired)
        families = [number for number, top in enumerate(self._old.top) if top in leaving]
        self._retired = dict(zip(families, range(len(rules.in_force), len(rules)), strict=True))
        self._moved = succession.unchanged | self._retired  # these keep all that they have
        self._changed = sorted(succession.predecessor.keys() - set(succession.unchanged.values()))
        self._tallies: dict[Subject, Tally] = {}
        self._meters: dict[Bucket, Meter] = {}
        self._standings: dict[Bucket, Standing] = {}

    def state(self) -> State:
        state = self._state
        self._move()
        for number in self._changed:
            self._inherit_tallies(number)
        self._inherit_counts()
        self._inherit_performances()
        self._open_obligations()
        violations = [replace(each, rule=self._moved.get(each.rule, NO_RULE)) for each in state.violations]
        whole = Judgement(state.listed, state.events, state.violation_count, violations, self._tallies)
        whole.supplied, whole.usage = set(state.supplied), usage_state(self._meters, self._standings)
        return state_of(self._new, whole)

    def _move(self) -> None:
        moved, usage = self._moved, self._state.usage
        forgetful = {number for number in self._new.dormant if not self._new.is_of_contract(number)}
        for subject, tally in self._state.tallies.items():
            if subject.rule in moved:
                self._tallies[subject._replace(rule=moved[subject.rule])] = tally
        for (number, atom, key), meter in usage.meters.items():
            if number in moved and moved[number] not in forgetful:
                self._meters[moved[number], atom, key] = meter.copy()
        for (number, atom, key), standing in usage.standings.items():
            if number in moved and not self._old[number].usage.each_use:
                own = self._standings[moved[number], atom, key] = standing.copy()
                if number in self._retired:
                    own.claims = deque(claims_left(self._succession, (number, atom, key), standing.claims, self._since))
        for subject in [each for each in self._tallies if each.topic == "candidate" and each.rule in forgetful]:
            del self._tallies[subject]

    def _inherit_tallies(self, number: int) -> None:
        """Earlier uses and breaches are only `inherited`, so that they make nothing owed under the new terms."""
        before, tallies = self._succession.predecessor[number], self._state.tallies
        renamed: dict[Topic, Topic] = {"violation": "violation", "excess": "excess"}
        if not self._new[number].is_duty:
            renamed |= {"match": "inherited", "inherited": "inherited"}
        for topic, new_topic in renamed.items():
            add(self._tallies, Subject(new_topic, number), tallies.get(Subject(topic, before)))
        atoms = self._succession.atoms(number) if self._new[number].is_duty else {}
        for atom, former in ({0: 0} | atoms if atoms else {}).items():
            for topic in _PERFORMED:
                add(self._tallies, Subject(topic, number, atom), tallies.get(Subject(topic, before, former)))

    def _inherit_counts(self) -> None:
        by_atom: dict[tuple[int, int], dict[Key, Meter]] = defaultdict(dict)
        for (number, atom, key), meter in self._state.usage.meters.items() if self._changed else ():
            by_atom[number, atom][key] = meter
        for number in (each for each in self._changed if self._new[each].measured):
            before = self._succession.predecessor[number]
            for atom, formers in self._succession.counted_with(number).items():
                # Atomic rules that differ only in what is a key have counted the same uses under it.
                alike = {
                    (key, _unkeyed(self._old[before], former)): meter
                    for former in formers
                    for key, meter in meters_of(
                        self._old, self._state, (before, former), by_atom[before, former]
                    ).items()
                }
                meters = ((key, meter) for (key, _), meter in alike.items())
                for key, meter in refitted(self._old[before], self._new[number], meters, self._since).items():
                    if number in self._new.gauges:
                        self._meters[number, atom, key] = meter
                    else:
                        tally = Tally(meter.candidates, meter.first, self._since - 1)
                        self._tallies[Subject("candidate", number, atom)] = tally

    def _inherit_performances(self) -> None:
        """What is done stays done, and what is paid in advance stays to its payer's credit."""
        old, new = self._old, self._new
        for (number, atom, key), standing in self._performed():
            for heir in self._heirs(number):
                is_alike = new[heir].debt_keys == old[number].debt_keys and new.top[heir] in new.claiming
                for its_atom, former in self._succession.atoms(heir).items() if is_alike else ():
                    if former == atom and new[heir].usage.each_use <= old[number].usage.each_use:
                        holder = new.sharing.get(heir, [heir])[0]
                        done = Standing(balance=standing.balance, last=standing.last, forget_at=standing.forget_at)
                        self._standings.setdefault((holder, its_atom, key), done)

    def _performed(self) -> Iterator[tuple[Bucket, Standing]]:
        old, usage = self._old, self._state.usage
        yield from ((bucket, standing) for bucket, standing in usage.standings.items() if standing.balance)
        for (topic, number, atom), tally in self._state.tallies.items():
            if topic == "match" and old[number].is_duty and old.top[number] not in old.claiming:
                yield (number, atom, ()), Standing(balance=1, last=tally.last, forget_at=inf)

    def _heirs(self, number: int) -> list[int]:
        """Duties that share a balance all have a claim to it."""
        successors, sharers = self._succession.successors, self._old.sharing.get(number, [number])
        return [heir for each in sharers for heir in successors.get(each, ())]

    def _open_obligations(self) -> None:
        """For each member that is new to an obligation before its deadline, or still owes one that has changed."""
        members: dict[tuple[int, int], set[Key]] = {}
        for bucket, standing in opening(self._new).standings.items():
            number, atom, key = bucket
            if number not in self._new.in_force:
                continue
            before = self._succession.predecessor.get(number)
            former = None if before is None else self._succession.atoms(number).get(atom)
            if before is not None and former is not None and self._old[before].debt_keys == self._new[number].debt_keys:
                if (before, former) not in members:
                    members[before, former] = set(self._old.members_owing(before, former))
                if key in members[before, former]:
                    owes = self._is_open((before, former, key))
                else:
                    owes = any(each.too_late > self._since for each in standing.claims)
                if not owes:
                    continue
            self._standings.setdefault(bucket, standing)

    def _is_open(self, bucket: Bucket) -> bool:
        """Whether an obligation is neither done nor missed."""
        if bucket[0] not in self._old.claiming:
            return Subject("match", *bucket[:2]) not in self._state.tallies
        standing = self._state.usage.standings.get(bucket) or Standing()
        return len(claims_left(self._succession, bucket, standing.claims, self._since)) < len(standing.claims)


def _unkeyed(rule: Rule, atom: int) -> Hashable:
    picks = rule.picks(atom).items()
    return tuple(choice.refinements if scope in rule.usage.keys else choice for scope, choice in picks)
