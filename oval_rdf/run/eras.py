"""An era: the stretch of a stream that one version judges. Each starts from what the one before leaves."""

from collections.abc import Iterator, Mapping, Sequence, Set
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

from oval_rdf.ledger.amending.carrying import carried
from oval_rdf.ledger.amending.renaming import with_keys_renamed
from oval_rdf.ledger.amending.retiring import retired_policies, retiring
from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.ledger.history import History
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import State, state_of
from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Edits, Program
from oval_rdf.model.event import Record, without_derived
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.model.options import ReadOptions, Semantics
from oval_rdf.model.policy import SCOPES, Policy, PolicySet
from oval_rdf.model.rules import Rules
from oval_rdf.model.vocabulary import Slot, Vocabulary, widened
from oval_rdf.read.events.names import as_now_named, renamed
from oval_rdf.read.policy.vocabulary import policy_vocabulary
from oval_rdf.report.explanations import worded_violations
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.rules import Edit


class Meaning(NamedTuple):
    """All that a version's verdicts depend on."""

    policies: PolicySet
    knowledge: Knowledge
    semantics: Semantics
    violated: Set[str]
    edits: Mapping[str, Edit]  # by the rule's key
    known_to_edits: bytes


class Inheritance(NamedTuple):
    """What the debts and counts of earlier versions need, so that they can go on."""

    retired: tuple[Policy, ...] = ()
    edits: tuple[tuple[str, Edit], ...] = ()
    debtors: tuple[tuple[str, str], ...] = ()  # parties and assets that are in keys, but no longer in the knowledge


def meaning_of(program: Program) -> Meaning:
    edits = {program.rules[number].key: edit for number, edit in program.edits.queries.items()}
    return Meaning(
        program.policies, program.knowledge, program.semantics, program.rules.violated, edits, program.edits.knowledge
    )


def program_for(meaning: Meaning, like: Program) -> Program:
    """It reads events, and lists violations, as the other does."""
    rules = Rules(meaning.policies, meaning.knowledge, meaning.semantics, meaning.violated)
    edits = Edits({rules.number[key]: edit for key, edit in meaning.edits.items()}, meaning.known_to_edits)
    rules.edited = set(edits.queries)
    known, spelling = like.vocabulary, like.vocabulary.spelling
    options = ReadOptions(date_order=spelling.date_order, decimal_mark=spelling.decimal_mark)  # type: ignore[arg-type]
    vocabulary = policy_vocabulary(
        meaning.policies, meaning.knowledge, known.prefixes, known.aliases, options, keep_all=bool(meaning.edits)
    )
    setting = Setting(meaning.knowledge, meaning.semantics, like.setting.namespaces)
    return Program(rules, setting, vocabulary, edits, like.listed, like.tuning)


class Era:
    def __init__(self, own: Program, since: int | None = None, version: int = 1) -> None:
        self.own = self.program = own  # as it was compiled; and with the inheritance
        self.since = since
        self.version = version
        self.inheritance = Inheritance()
        self.waiting: list[Record] = []  # of its window, until it has a start to judge them from
        self._base: State | None = None  # what the era before had come to, when this one last started from it
        self.reopen(state_of(own.rules, Judgement(own.listed)), [])

    def reopen(self, closed: State, window: Sequence[MatchedEvent]) -> None:
        ordered = sorted(window, key=matched_order)
        self.history = History(self.program.rules, closed, ordered, shortcuts=self.program.tuning.shortcuts)

    @property
    def records(self) -> list[Record]:
        """Of its window."""
        return [event.record for event in self.history.window] + self.waiting

    def frozen(self) -> Self:
        other = copy(self)
        other.history = copy(self.history)
        other.history.window = list(self.history.window)
        return other

    def inherit(self, inheritance: Inheritance) -> None:
        if inheritance == self.inheritance:
            return
        self.inheritance, meaning = inheritance, meaning_of(self.own)
        policies = PolicySet(meaning.policies.policies, inheritance.retired)
        edits = {**meaning.edits, **dict(inheritance.edits)}
        self.program = program_for(meaning._replace(policies=policies, edits=edits), self.own)
        self.program.take_queries_from(self.own)
        debtors: dict[Slot, frozenset[str]] = {
            scope: frozenset(term for its, term in inheritance.debtors if its == scope) for scope in SCOPES
        }
        self.program.vocabulary = widened(self.program.vocabulary, Vocabulary(terms=debtors, keep_all=False))

    def follow(self, before: "Era") -> None:
        """Starts from the era before, unless that is as it was. A late event may still change it."""
        state = before.history.current
        if state is self._base:
            return
        assert self.since is not None
        worded_violations(before.program, state.violations)
        succession = Succession(before.program.rules, self.own.rules)
        tops = retiring(succession, state, self.since)
        self.inherit(self._inheritance(before, succession, tops))
        closed = carried(succession, self._renamed(before, state), self.program.rules, tops, self.since)
        self.start_from(replace(closed, listed=self.own.listed))
        self._base = state

    def _renamed(self, before: "Era", state: State) -> State:
        vocabulary = self.own.vocabulary
        if all(vocabulary.terms[scope] <= before.program.vocabulary.terms[scope] for scope in SCOPES):
            return state
        return with_keys_renamed(before.program.rules, state, partial(as_now_named, vocabulary=vocabulary))

    def start_from(self, closed: State) -> None:
        records, self.waiting = [renamed(without_derived(each), self.own.vocabulary) for each in self.records], []
        self.reopen(closed, match_each(self.program, records))

    def _inheritance(self, before: "Era", succession: Succession, tops: list[int]) -> Inheritance:
        old, retired = before.program.rules, retired_policies(succession, tops, self.version)
        edits = []
        for top, policy in zip(tops, retired, strict=True):
            for number, rule in enumerate(policy.rules[0].family(), top):
                if rule.is_duty and number in old.edited:
                    edits.append((rule.key, before.program.edits.queries[number]))
        was_known, known = before.program.vocabulary.terms, self.own.vocabulary.terms
        lost = {(scope, term) for scope in SCOPES for term in was_known[scope] - known[scope]}
        named = set(_parts_of_keys(old, before.history.current) if lost else ())
        return Inheritance(retired, tuple(edits), tuple(sorted(named.intersection(lost))))


def _parts_of_keys(rules: Rules, state: State) -> Iterator[tuple[str, str]]:
    for number, _, key in state.usage.meters:
        yield from zip(rules[number].usage.keys, key, strict=True)
    for number, _, key in state.usage.standings:
        yield from zip(rules[number].debt_keys, key, strict=True)
