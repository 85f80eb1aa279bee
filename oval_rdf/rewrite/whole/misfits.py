"""Events that are wrong whatever the rules say: they name a policy that is not in force, or were not prepared."""

from collections.abc import Iterator

from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import LOCAL
from oval_rdf.rewrite.conditions import ConditionWriter
from oval_rdf.rewrite.logic import Expression, all_of, any_of
from oval_rdf.rewrite.patterns import filter_test
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import text, wrapped
from oval_rdf.rewrite.whole.prepared import MARK, Preparation

_UNPREPARED = "Events that lack what 'oval-rdf convert LOG --policy POLICY' writes"


def misfits(rules: Rules, writer: ConditionWriter) -> Iterator[tuple[str, str, str]]:
    """Each in words, as a pattern on the writer's event, and as a kind of violation."""
    names = wrapped(map(writer.terms.iri, sorted(rules.binding.policies)), ", ")
    pattern = f"{writer.event} oval:policy ?its_policy .\nFILTER (?its_policy NOT IN ({names}))"
    yield "Events that name a policy that is not in force", pattern, "unpermitted"
    if (test := any_of(_unprepared(rules, writer))) is not False:
        yield (
            _UNPREPARED,
            f"{writer.event} oval:time {writer.variable('time')} .\nFILTER {filter_test(test)}",
            "unprepared",
        )


def _unprepared(rules: Rules, writer: ConditionWriter) -> Iterator[Expression]:
    event, terms, preparation = writer.event, writer.terms, Preparation(rules)
    if preparation.mark:
        with_units = (_has_unit(writer, left) for left in sorted({each.left for each in rules.conversions.values()}))
        lacks_mark = f"NOT EXISTS {{ {event} {terms.iri(MARK)} {text(preparation.mark)} }}"
        yield all_of([preparation.is_always_needed or any_of(with_units), lacks_mark])
    if not rules.binding.agreement:
        return
    keys = (LOCAL + name for name in ("agreement", "agreementId", "contractId"))
    yield from (f"EXISTS {{ {event} {terms.iri(key)} [] }}" for key in keys if key not in rules.features)
    for scope in ("party", "asset"):
        if names := [terms.iri(name) for name in sorted(rules.binding.policies) if rules.binding.only(scope, name)]:
            is_bound = f"EXISTS {{ {event} oval:policy ?its_policy FILTER (?its_policy IN ({wrapped(names, ', ')})) }}"
            yield all_of([f"NOT EXISTS {{ {event} oval:{scope} [] }}", is_bound])


def _has_unit(writer: ConditionWriter, left: str) -> str:
    """Any value but a number may be an amount with a unit."""
    values = fill("values/anywhere", event=writer.event, feature=writer.terms.iri(left), value="?its_amount")
    test = '(isBlank(?its_amount) || REGEX(STR(?its_amount), "[0-9].*[^0-9.]$|^[^0-9+-].*[0-9]"))'
    return fill("conditions/some-value", values=values, test=test)
