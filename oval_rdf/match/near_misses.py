"""Warnings on the events that a rule misses only narrowly. They are alike for every format, and decide nothing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

from oval_rdf.match.completing import completed
from oval_rdf.match.program import Program
from oval_rdf.model.batch import Columns
from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.matches import bits_of, positions_of
from oval_rdf.model.policy import SCOPES, Constraint, Scope
from oval_rdf.model.terms import LOCAL, ODRL, local_name
from oval_rdf.model.units import INCOMPARABLE
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.model.wording import short

_MOST = 50  # of one batch
LACKS_TERM = (
    "names no {0}, so a prohibition that names one cannot match; --fail-closed makes it match, "
    "and --column NAME={0} says which column or key has it"
)
LACKS_VALUE = "lacks {} ({}), so a rule that could stop it cannot be judged"
LACKS_KEY = "lacks the key {}, so it shares its counts and duties with all that do"
SEVERAL_VALUES = "has several values of {}, and passes if just one is permitted"

# A warning without its subject, and the events that it is about. Sets of events are ints, as in Matches.
_Finding = tuple[Code, str, int]
_Found = TypeVar("_Found")


def near_misses(
    program: Program, events: Columns, file_of: Callable[[Columns, Iterable[int]], set[str]]
) -> list[Caveat]:
    events = completed(program.rules, events)
    found = _Search(program, events).findings()
    files = ((code, cause, file) for code, cause, bits in found for file in sorted(file_of(events, _lazily(bits))))
    return [Caveat(code, f"{file}: an event {cause}") for code, cause, file in files]


def near_misses_of_request(program: Program, events: Columns) -> list[Caveat]:
    return [
        Caveat(code, f"the request {cause.partition(', and --column')[0]}")
        for code, cause, _ in _Search(program, completed(program.rules, events)).findings()
    ]


def unknown_action(action: str, vocabulary: Vocabulary) -> str | None:
    is_known = action in vocabulary.terms["action"] or action in vocabulary.standard["action"]
    if is_known or not vocabulary.terms["action"] or not action.startswith((LOCAL, ODRL)):
        return None
    return (
        f"has the action {local_name(action)!r}, which is neither the policy's nor ODRL's; no rule that names one fits"
    )


def _lazily(events: int) -> Iterator[int]:
    yield from positions_of(events)


def _remembered(method: Callable[..., _Found]) -> Callable[..., _Found]:
    """For the life of one search. To set up `functools.cache` would take longer than a request's whole search."""

    def remembering(search: "_Search", *arguments: object) -> _Found:
        if (key := (method, *arguments)) not in search.known:
            search.known[key] = method(search, *arguments)
        found: _Found = search.known[key]
        return found

    return remembering


class _Search:
    def __init__(self, program: Program, events: Columns) -> None:
        self._program = program
        self._watch = program.watch
        self._events = events
        self._everything = (1 << len(events)) - 1
        self.known: dict[tuple[object, ...], Any] = {}

    def findings(self) -> list[_Finding]:
        found: dict[tuple[Code, str], int] = defaultdict(int)
        of_all = chain(self._unknown_actions(), self._other_units(), self._unsummed(), self._respelled_keys())
        for code, cause, events in chain(of_all, *map(self._of_rule, self._rules_to_look_at())):
            if events:
                found[code, cause] |= events
        return [(code, cause, found[code, cause]) for code, cause in sorted(found)[:_MOST]]

    def _bits(self, positions: Iterable[list[int]]) -> int:
        return bits_of(list(chain.from_iterable(positions)), len(self._events))

    def _having(self, aspect: str) -> int:
        if aspect not in self._events.having:
            positions = [each for _, each in self._events.by_aspect.get(aspect, ())]
            is_all = aspect in SCOPES and sum(map(len, positions)) == len(self._events)
            self._events.having[aspect] = self._everything if is_all else self._bits(positions)
        return self._events.having[aspect]

    def _unknown_actions(self) -> Iterator[_Finding]:
        for action, positions in self._events.by_aspect.get("action", ()):
            if cause := unknown_action(action, self._program.vocabulary):
                yield "unknown-term", cause, self._bits([positions])

    def _other_units(self) -> Iterator[_Finding]:
        for name, constraint in self._program.rules.conversions.items():
            column = self._events.by_aspect.get(name, ())
            if events := self._bits(positions for each, positions in column if each.value == INCOMPARABLE):
                cause = f"gives {short(constraint.left)} in a unit that cannot be compared with {constraint.unit_name}"
                yield "other-unit", f"{cause}; that fails a permission or a duty, and matches a prohibition", events

    def _unsummed(self) -> Iterator[_Finding]:
        for left, converted in self._watch.summed:
            column, name = self._events.by_aspect.get(left, ()), short(left)
            odd = [found for each, found in column if (each.value.as_number or 0) < 0]
            odd += [found for each, found in self._events.by_aspect.get(converted, ()) if each.value == INCOMPARABLE]
            yield (
                "missing-value",
                f"has a negative or unknown amount of {name}, which adds nothing to a total",
                self._bits(odd),
            )
            if sum(len(found) for _, found in column) > self._having(left).bit_count():
                given = Counter((at, each.scope, each.value) for each, found in column for at in found)
                repeating = [at for (at, _, _), times in given.items() if times > 1]
                yield (
                    "several-values",
                    f"repeats an amount of {name}, which counts once; give their sum",
                    self._bits([repeating]),
                )

    def _respelled_keys(self) -> Iterator[_Finding]:
        for scope in self._watch.keyed:
            first: dict[str, str] = {}
            for term, positions in self._events.by_aspect.get(scope, ()):
                if (other := first.setdefault(term.casefold(), term)) != term:
                    cause = f"has the {scope} {max(term, other)}, whose key is not that of {min(term, other)}"
                    yield "near-miss", cause, self._bits([positions])

    @cached_property
    def _near_terms(self) -> dict[Scope, dict[str, list[tuple[str, list[int]]]]]:
        """By a prohibited term: the events' terms that are nearly it."""
        found: dict[Scope, dict[str, list[tuple[str, list[int]]]]] = {scope: {} for scope in SCOPES}
        for scope in SCOPES if self._watch.prohibitions else ():
            for term, positions in self._events.by_aspect.get(scope, ()):
                for meant in self._watch.terms_like(scope, term):
                    found[scope].setdefault(meant, []).append((term, positions))
        return found

    @cached_property
    def _by_name(self) -> dict[Scope, dict[str | None, list[list[int]]]]:
        found: dict[Scope, dict[str | None, list[list[int]]]] = {scope: {} for scope in SCOPES}
        for scope in SCOPES:
            for term, positions in self._events.by_aspect.get(scope, ()):
                for name in self._program.index.names_of(scope, term):
                    found[scope].setdefault(name, []).append(positions)
        return found

    def _rules_to_look_at(self) -> list[int]:
        has_doubtful_terms = any(self._near_terms.values())
        is_incomplete = any(self._having(scope) != self._everything for scope in SCOPES)
        if not (has_doubtful_terms or is_incomplete or self._has_doubtful_values()):
            return []
        names = {scope: {None, *self._by_name[scope], *self._near_terms[scope]} for scope in SCOPES}
        return sorted({*self._program.index.candidates(names), *(self._watch.prohibitions if is_incomplete else ())})

    def _has_doubtful_values(self) -> bool:
        lefts = self._program.rules.features
        if not lefts <= self._events.by_aspect.keys():
            return True
        return any(self._having(x) != self._everything or self._near_values(x) or self._mixed(x) for x in lefts)

    @_remembered
    def _fitting(self, scope: Scope, names: Set[str | None]) -> int:
        by_name = self._by_name[scope]
        shorter, longer = sorted((by_name, names), key=len)
        return self._bits(positions for name in shorter if name in longer for positions in by_name[name])

    def _of_rule(self, number: int) -> Iterator[_Finding]:
        doubts = [each for each in self._of_values(number) if each[2]]
        prohibits, limits = self._program.rules[number].role == "prohibition", self._program.index.fitting[number]
        nearly = dict.fromkeys(limits, 0)
        for scope, fitting in limits.items() if prohibits else ():
            for code, cause, events in self._of_terms(scope, fitting):
                nearly[scope] |= events
                doubts += [(code, cause, events)] if events and cause else []
        within = self._everything
        for scope, fitting in limits.items() if doubts else ():
            within &= self._fitting(scope, fitting) | nearly[scope]
        yield from ((code, cause, events & within) for code, cause, events in doubts)

    def _of_terms(self, scope: Scope, fitting: Set[str | None]) -> Iterator[_Finding]:
        lacking = self._everything & ~self._having(scope)
        yield "missing-term", "" if None in fitting else LACKS_TERM.format(scope), lacking
        for meant in fitting & self._near_terms[scope].keys():
            for term, positions in self._near_terms[scope][str(meant)]:
                events = self._bits([positions]) & ~self._fitting(scope, fitting)
                yield "near-miss", f"has the {scope} {term}, which is not the prohibited {meant}", events

    def _of_values(self, number: int) -> Iterator[_Finding]:
        watched = self._watch.of_rule(number)
        for constraint in watched.needed:
            for left in constraint.features:
                if lacking := self._everything & ~self._having(left):
                    yield "missing-value", LACKS_VALUE.format(short(left), left), lacking & ~self._known(constraint)
        for aspect in watched.keys:
            code: Code = "missing-term" if aspect in SCOPES else "missing-value"
            yield code, LACKS_KEY.format(short(aspect)), self._everything & ~self._having(aspect)
        for left, names in watched.named.items():
            for meant in names & self._near_values(left).keys():
                for given, positions in self._near_values(left)[meant]:
                    cause = f"has {given} as {short(left)}, which does not equal the policy's {meant}"
                    yield "near-miss", cause, 0 if given in names else self._bits([positions])
        for left in watched.single:
            if events := self._mixed(left):
                yield (
                    "several-values",
                    SEVERAL_VALUES.format(short(left)),
                    events,
                )

    def _known(self, constraint: Constraint) -> int:
        """The events for whose party or asset the knowledge has the value."""
        described = self._program.setting.described(constraint)
        return self._fitting(constraint.scope, described) if described and constraint.scope else 0

    @_remembered
    def _near_values(self, left: str) -> dict[str, list[tuple[str, list[int]]]]:
        found: dict[str, list[tuple[str, list[int]]]] = {}
        for feature, positions in self._events.by_aspect.get(left, ()):
            if feature.value.kind in ("iri", "text"):
                for meant in self._watch.values_like(left, feature.value):
                    found.setdefault(meant, []).append((feature.value.data, positions))
        return found

    @_remembered
    def _mixed(self, left: str) -> int:
        """The events that have several values, not all of which some permission names."""
        column = self._events.by_aspect.get(left, ())
        if sum([len(positions) for _, positions in column]) == self._having(left).bit_count():
            return 0
        values = defaultdict(set)
        for feature, positions in column:
            for position in positions if feature.scope in (None, "action") else ():
                values[position, feature.scope].add(feature.value)
        several = ((position, each) for (position, _), each in values.items() if len(each) > 1)
        return self._bits([[at for at, each in several if not all(self._watch.is_provided_for(left, x) for x in each)]])
