"""From matches to tallies and violations. Every route is judged here, whether its events are at hand or in a store."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf
from operator import itemgetter
from typing import Generic

from oval_rdf.ledger.counts import candidates_of, within_their_counts
from oval_rdf.ledger.judgement import NO_RULE, Judgement, Violation
from oval_rdf.ledger.tallies import Subject, Tallies, add, done_at, events_in
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.gauges import Reading
from oval_rdf.model.matches import Events, EventSets
from oval_rdf.model.result import ViolationKind
from oval_rdf.model.rules import Rules


def judge(rules: Rules, sets: EventSets[Events], earlier: Tallies, listed: int | None) -> Judgement:
    """The events are all that follow those of `earlier`."""
    judge = Judge(rules, sets, Judgement(listed))
    uses = judge.judge_matches(lambda subject: events_in(subject, earlier))
    judge.judge_uses(uses, earlier)
    return judge.judgement


class Judge(Generic[Events]):
    """Uses are judged in a second step, since any other part of a log may show their duties done in time."""

    def __init__(self, rules: Rules, sets: EventSets[Events], judgement: Judgement) -> None:
        self._rules = rules
        self.sets = sets
        self.judgement = judgement
        self.readings: Mapping[str, Sequence[tuple[Bucket, Reading]]] = {}  # by event
        # Of the families that make claims: each atomic duty's matches, late ones too; and uses and breaches.
        self.performances: dict[tuple[int, int], Events] = {}
        self.causes: dict[int, Events] = {}
        self._candidates: dict[int, list[Events]] = defaultdict(list)

    def judge_matches(
        self, counted_before: Callable[[Subject], int], metered: Mapping[tuple[int, int], Events] = {}
    ) -> dict[int, Events]:
        """`metered` are the matches of metered rules, by atom. Gives the uses whose duties go by tallies."""
        rules, sets = self._rules, self.sets
        self.judgement.events = sets.tally(sets.everything)
        matches = self._tally_matches(counted_before, metered)
        uses: dict[int, Events] = {}
        charged: dict[str, Events] = {}
        for number in sorted(matches):
            rule, events = rules[number], matches[number]
            if rule.role == "permission" and rule.duties:
                (self.causes if number in rules.claiming else uses)[number] = events
            elif rule.role == "prohibition":
                self._judge_breaches(number, self._not_overridden(number, matches), charged)
            elif number in rules.open_duties:
                by_strangers = sets.by_others(events, rules.open_duties[number])
                add(self.judgement.tallies, Subject("stranger", number), sets.tally(by_strangers))
        self._judge_unpermitted(matches)
        return uses

    def _judge_unpermitted(self, matches: Mapping[int, Events]) -> None:
        rules, sets = self._rules, self.sets
        unpermitted = sets.union(events for name, events in sets.under.items() if name not in rules.binding.policies)
        if rules.policies.retired and rules.semantics.permit_duties:
            paying = (events for number, events in matches.items() if number not in rules.in_force)
            unpermitted = sets.without(unpermitted, sets.union(paying))
        if rules.semantics.behaviour == "closed":
            rest = sets.without(sets.everything, sets.union(self._excused(matches)))
            unpermitted = sets.union([unpermitted, rest])
        if self._violations("unpermitted", NO_RULE, unpermitted):
            for number, candidates in self._candidates.items():
                if rules[number].role == "permission":
                    excess = sets.without(unpermitted, sets.without(unpermitted, sets.union(candidates)))
                    add(self.judgement.tallies, Subject("excess", number), sets.tally(excess))

    def _excused(self, matches: Mapping[int, Events]) -> Iterator[Events]:
        rules, sets = self._rules, self.sets
        bound = sets.union(sets.under.values())
        for number, events in matches.items():
            rule = rules[number]
            if rule.role == "permission" and sets.under:
                own = sets.union(sets.under[name] for name in rules.binding.names[number] if name in sets.under)
                yield sets.without(events, sets.without(bound, own))
            elif rule.role == "permission":
                yield events
            elif rule.is_duty and rules.semantics.permit_duties:
                yield sets.union(self._candidates[number]) if rule.takes_instalments else events

    def judge_uses(self, uses: Mapping[int, Events], earlier: Tallies) -> None:
        """A use before its duty is a violation, unless the duty has consequences; then it makes those owed."""
        rules, sets, tallies = self._rules, self.sets, self.judgement.tallies
        charged: dict[str, Events] = {}
        for permission, events in sorted(uses.items(), key=itemgetter(0)):
            binding = dict.fromkeys(sorted(rules.blocked.intersection(rules.duties[permission])), inf)
            for duty in rules.awaited(permission):
                done = done_at(rules, duty, tallies, earlier)
                early = sets.tally(sets.before(events, done))
                if rules.duties[duty]:
                    add(tallies, Subject("trigger", duty), early)
                else:
                    add(tallies, Subject("violation", duty), early)
                    binding[duty] = done
            if binding:
                early_uses = self._once(permission, sets.before(events, max(binding.values())), charged)
                self._violations("duty", permission, early_uses, binding)

    def _tally_matches(
        self, counted_before: Callable[[Subject], int], metered: Mapping[tuple[int, int], Events]
    ) -> dict[int, Events]:
        """Gives each rule's matches, late ones included."""
        rules, sets = self._rules, self.sets
        matches: dict[int, Events] = {}
        by_atom = defaultdict(list, {rule_and_atom: [events] for rule_and_atom, events in metered.items()})
        counted: dict[Subject, dict[int, Events]] = defaultdict(dict)
        for match, events in sets.found.items():
            if rules[match.rule].measured:
                self._candidates[match.rule].append(events)
                if match.rule in rules.count_ranges:
                    counted[candidates_of(match)][match.ranges] = events
            elif match.atom:
                by_atom[match.rule, match.atom].append(events)
            else:
                matches[match.rule] = events
        for subject, by_ranges in counted.items():
            starts = rules.count_ranges[subject.rule]
            tally, matching = within_their_counts(sets, by_ranges, starts, counted_before(subject))
            add(self.judgement.tallies, subject, tally)
            by_atom[subject.rule, subject.atom] += matching
        by_rule: dict[int, list[Events]] = defaultdict(list)
        for (number, atom), parts in by_atom.items():
            by_rule[number] += parts
            if atom and rules[number].is_duty:
                self._tally_rule(number, atom, sets.union(parts))
        matches.update((number, sets.union(parts)) for number, parts in by_rule.items())
        for number, events in matches.items():
            self._tally_rule(number, 0, events)
        return matches

    def _tally_rule(self, number: int, atom: int, events: Events) -> None:
        rule, sets = self._rules[number], self.sets
        if self._rules.top[number] in self._rules.claiming and rule.is_duty and atom in self._rules.atoms(number):
            self.performances[number, atom] = events
        if rule.may_be_late and rule.deadline:
            add(self.judgement.tallies, Subject("late", number, atom), sets.tally(events))
            events = sets.before(events, rule.deadline.too_late)
        if tally := sets.tally(events):
            self.judgement.tallies[Subject("match", number, atom)] = tally

    def _not_overridden(self, prohibition: int, matches: Mapping[int, Events]) -> Events:
        """Each policy that holds the prohibition must override it by a permission of its own."""
        sets, events = self.sets, matches[prohibition]
        if prohibition not in self._rules.overriders:
            return events
        groups = self._rules.overriders[prohibition]
        overridden = (sets.union(matches[number] for number in matches if number in group) for group in groups)
        return sets.union(sets.without(events, each) for each in overridden)

    def _judge_breaches(self, prohibition: int, events: Events, charged: dict[str, Events]) -> None:
        if not self._rules[prohibition].duties:
            self._violations("prohibited", prohibition, self._once(prohibition, events, charged))
            return
        add(self.judgement.tallies, Subject("trigger", prohibition), self.sets.tally(events))
        if prohibition in self._rules.claiming:
            self.causes[prohibition] = events

    def _once(self, number: int, events: Events, charged: dict[str, Events]) -> Events:
        """Without those already charged under the rule's IRI: inheritance and agreements can put it in force twice."""
        name, sets = self._rules[number].id, self.sets
        if name not in charged:
            return charged.setdefault(name, events)
        fresh = sets.without(events, charged[name])
        charged[name] = sets.union([charged[name], events])
        return fresh

    def _violations(self, kind: ViolationKind, number: int, events: Events, duties: Mapping[int, float] = {}) -> bool:
        """`duties` says when each was done. Gives whether there are any."""
        judgement = self.judgement
        if not (tally := self.sets.tally(events)):
            return False
        judgement.violation_count += tally.events
        if number != NO_RULE:
            add(judgement.tallies, Subject("violation", number), tally)
        violations = []
        for record in self.sets.first(events, judgement.listed):
            unmet = tuple(duty for duty, done in duties.items() if record.time < done)
            readings = self.readings.get(record.id, ())
            violations.append(Violation(record.time, record.id, kind, number, (), record, unmet, readings))
        judgement.list_also(violations)
        return True
