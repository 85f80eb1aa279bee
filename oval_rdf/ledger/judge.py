"""From matches to tallies and violations. Every route is judged here, whether its events are at hand or in a store."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Generic

from oval_rdf.ledger.counts import candidates_of, within_their_counts
from oval_rdf.ledger.judgement import NO_RULE, Judgement, Violation
from oval_rdf.ledger.tallies import Subject, Tallies, add, done_at, events_in
from oval_rdf.model.matches import Events, EventSets, MatchedEvent, Matches
from oval_rdf.model.result import ViolationKind
from oval_rdf.model.rules import Rules


def judge(rules: Rules, sets: EventSets[Events], earlier: Tallies, listed: int | None) -> Judgement:
    """The events are all that follow those of `earlier`."""
    judge = Judge(rules, sets, Judgement(listed))
    uses = judge.judge_matches(lambda subject: events_in(subject, earlier))
    judge.judge_uses(uses, earlier)
    return judge.judgement


def judge_events(rules: Rules, events: Sequence[MatchedEvent], earlier: Tallies, listed: int | None) -> Judgement:
    """The events come in counting order."""
    return judge(rules, Matches.of(events), earlier, listed)


class Judge(Generic[Events]):
    """Uses are judged in a second step, since any other part of a log may show their duties done in time."""

    def __init__(self, rules: Rules, sets: EventSets[Events], judgement: Judgement) -> None:
        self._rules = rules
        self._sets = sets
        self.judgement = judgement

    def judge_matches(self, counted_before: Callable[[Subject], int]) -> dict[int, Events]:
        """Gives the uses of each permission that has duties."""
        rules, sets, semantics = self._rules, self._sets, self._rules.semantics
        self.judgement.events = sets.tally(sets.everything)
        matches = self._tally_matches(counted_before)
        permitted, uses = [], {}
        charged: dict[str, Events] = {}
        for number in sorted(matches):
            rule, events = rules[number], matches[number]
            if rule.role == "permission":
                permitted.append(events)
                if rule.duties:
                    uses[number] = events
            elif rule.role == "prohibition":
                self._judge_breaches(number, self._not_overridden(number, matches), charged)
            elif semantics.permit_duties:
                permitted.append(events)
        if semantics.behaviour == "closed":
            self._violations("unpermitted", NO_RULE, sets.without(sets.everything, sets.union(permitted)))
        return uses

    def judge_uses(self, uses: Mapping[int, Events], earlier: Tallies) -> None:
        """A use before its duty is a violation, unless the duty has consequences; then it makes those owed."""
        rules, sets, tallies = self._rules, self._sets, self.judgement.tallies
        for permission, events in uses.items():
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
                self._violations("duty", permission, sets.before(events, max(binding.values())), binding)

    def _tally_matches(self, counted_before: Callable[[Subject], int]) -> dict[int, Events]:
        """Gives each rule's matches, late ones included."""
        rules, sets = self._rules, self._sets
        matches: dict[int, Events] = {}
        by_atom: dict[tuple[int, int], list[Events]] = defaultdict(list)
        candidates: dict[Subject, dict[int, Events]] = defaultdict(dict)
        for match, events in sets.found.items():
            if match.rule in rules.count_ranges:
                candidates[candidates_of(match)][match.ranges] = events
            elif match.atom or match.key:
                by_atom[match.rule, match.atom].append(events)
            else:
                matches[match.rule] = events
        for subject, by_ranges in candidates.items():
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
        rule, sets = self._rules[number], self._sets
        if rule.may_be_late and rule.deadline:
            add(self.judgement.tallies, Subject("late", number, atom), sets.tally(events))
            events = sets.before(events, rule.deadline.too_late)
        if tally := sets.tally(events):
            self.judgement.tallies[Subject("match", number, atom)] = tally

    def _not_overridden(self, prohibition: int, matches: Mapping[int, Events]) -> Events:
        """Each policy that holds the prohibition must override it by a permission of its own."""
        sets, events = self._sets, matches[prohibition]
        if prohibition not in self._rules.overriders:
            return events
        groups = self._rules.overriders[prohibition]
        overridden = (sets.union(matches[number] for number in matches if number in group) for group in groups)
        return sets.union(sets.without(events, each) for each in overridden)

    def _judge_breaches(self, prohibition: int, events: Events, charged: dict[str, Events]) -> None:
        """`charged` holds the events already charged under each IRI: inheritance can put a rule in force twice."""
        rule, sets = self._rules[prohibition], self._sets
        if rule.duties:
            add(self.judgement.tallies, Subject("trigger", prohibition), sets.tally(events))
        elif rule.id in charged:
            self._violations("prohibited", prohibition, sets.without(events, charged[rule.id]))
            charged[rule.id] = sets.union([charged[rule.id], events])
        else:
            self._violations("prohibited", prohibition, events)
            charged[rule.id] = events

    def _violations(self, kind: ViolationKind, number: int, events: Events, duties: Mapping[int, float] = {}) -> None:
        """`duties` says when each was done."""
        judgement = self.judgement
        if not (tally := self._sets.tally(events)):
            return
        judgement.violation_count += tally.events
        if number != NO_RULE:
            add(judgement.tallies, Subject("violation", number), tally)
        violations = []
        for record in self._sets.first(events, judgement.listed):
            unmet = tuple(duty for duty, done in duties.items() if record.time < done)
            violations.append(Violation(record.time, record.id, kind, number, record, unmet))
        judgement.list_also(violations)
