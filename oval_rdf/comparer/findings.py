"""Rules of one policy that are dead, needless, or at odds with each other."""

from collections.abc import Callable, Iterator
from functools import partial

from oval_rdf.comparer.encoding import Encoding
from oval_rdf.comparer.event import Space
from oval_rdf.comparer.search import Question, Replays, Search
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import Budget, Formula, OutOfTimeError, all_of, any_of, negated
from oval_rdf.model.comparison import Finding, FindingKind
from oval_rdf.model.policy import Rule
from oval_rdf.model.wording import listing, plural, rule_mention

_WORDS: dict[FindingKind, str] = {
    "defeated": "{rule} can never be {used}: prohibitions cover all of it, as {others} {do} for ({example})",
    "covered": "{rule} adds nothing: other permissions cover all of it, as {others} {do} for ({example})",
    "conflict": "{rule} meets {others}, as in ({example}); there the {winner} wins",
}


_SECONDS = 20
_MOST_CONFLICTS = 50


def findings(side: Side) -> tuple[list[Finding], list[str]]:
    """With notes on what it left unchecked."""
    found: list[Finding] = []
    try:
        search = Search(Space([side], Budget(_SECONDS)), {side: side.in_force})
        needless: set[Rule] = set()
        asked = [_Questions(side, rule, needless) for rule in side.in_force]
        search.answer([question for each in asked for question in each.proofs.values()])
        for each in asked:
            found += each.on_the_whole_rule(search)
        blamed = {each.rule for each in found if each.kind != "covered"}
        at_odds = [each for each in asked if each.meets_a_prohibition and each.rule.id not in blamed]
        for each in at_odds[:_MOST_CONFLICTS]:
            found += each.with_example("conflict", search)
    except OutOfTimeError:
        return found, [f"the search for dead and conflicting rules was stopped after {_SECONDS} s"]
    more = len(at_odds) - _MOST_CONFLICTS
    return found, [f"{plural(more, 'further rule')} may meet a prohibition"] if more > 0 else []


class _Questions:
    """About one rule."""

    def __init__(self, side: Side, rule: Rule, needless: set[Rule]) -> None:
        """`needless` are the permissions that have been called so, and on which no other may therefore lean."""
        self.rule = rule
        self._side = side
        self._needless = needless
        # Each is so if there is no event that its formula describes.
        formulas: dict[str, Callable[[Encoding], Formula]] = {"dead": self._matches}
        if rule.role != "prohibition":
            formulas |= {"defeated": self._escapes, "peaceful": partial(self._meets, "conflict")}
        if rule.role == "permission" and not rule.duties:
            formulas["covered"] = self._is_alone
        self.proofs = {name: self._proof(formula) for name, formula in formulas.items()}

    def _proof(self, formula: Callable[[Encoding], Formula]) -> Question:
        return Question(formula, bool, [(self._side, self.rule)], wants_example=False)

    def _is(self, name: str) -> bool:
        return name in self.proofs and self.proofs[name].is_ruled_out

    @property
    def meets_a_prohibition(self) -> bool:
        return "peaceful" in self.proofs and not self._is("peaceful")

    def on_the_whole_rule(self, search: Search) -> Iterator[Finding]:
        if self._is("dead"):
            cause = "no event can match it, unless a feature has several values or one of another kind"
            yield Finding(kind="dead", rule=self.rule.id, message=f"{rule_mention(self.rule)} is dead: {cause}")
        elif self._is("defeated"):
            yield from self.with_example("defeated", search)
        elif self._is("covered"):
            search.answer([again := self._proof(self._is_alone)])
            if again.is_ruled_out:
                yield from self.with_example("covered", search)
                self._needless.add(self.rule)

    def _matches(self, encoding: Encoding) -> Formula:
        return encoding.matches(self._side, self.rule)

    def _escapes(self, encoding: Encoding) -> Formula:
        final = (each for each in encoding.rules(self._side, "prohibition") if not each.duties)
        return all_of([self._matches(encoding), negated(any_of(encoding.breaks(self._side, each) for each in final))])

    def _is_alone(self, encoding: Encoding) -> Formula:
        return all_of([self._matches(encoding), negated(self._meets("covered", encoding))])

    def _meets(self, kind: FindingKind, encoding: Encoding) -> Formula:
        others = (each for each in encoding.part.rules[self._side] if self._is_party_to(kind, each))
        return all_of([self._matches(encoding), any_of(encoding.matches(self._side, each) for each in others)])

    def _is_party_to(self, kind: FindingKind, other: Rule) -> bool:
        if kind != "covered":
            return other.role == "prohibition"
        # An event may name its policy, and then only that policy can permit it.
        names = self._side.rules.binding.names
        is_beside = names[self._side.top(self.rule)] <= names[self._side.top(other)]
        return other.role == "permission" and other is not self.rule and other not in self._needless and is_beside

    def _others(self, kind: FindingKind, replays: Replays) -> list[Rule]:
        matched = replays[self._side].matched
        return [each for each in matched if self.rule in matched and self._is_party_to(kind, each)]

    def with_example(self, kind: FindingKind, search: Search) -> Iterator[Finding]:
        about = [(self._side, self.rule)]
        question = Question(partial(self._meets, kind), lambda replays: bool(self._others(kind, replays)), about)
        search.answer([question])
        if not (example := question.example):
            return
        others, rule = self._others(kind, question.replays), self.rule
        words = _WORDS[kind].format(
            rule=rule_mention(rule),
            others=listing(list(map(rule_mention, others)), "and"),
            used="performed" if rule.is_duty else "used",
            do="do" if len(others) > 1 else "does",
            example=example.words,
            winner="prohibition" if question.replays[self._side].is_prohibited else "permission",
        )
        ids = tuple(each.id for each in others)
        yield Finding(kind=kind, rule=rule.id, message=words, others=ids, event=example.event, earlier=example.earlier)
