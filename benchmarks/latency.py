"""One decision, one event fed, and compiling, for small and large policies."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median

import oval_rdf
from benchmarks.measuring import Inputs, Row, against, percentiles, seconds
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.generate.events import LogMaker
from oval_rdf.model.terms import ODRL

_CALLS = 3000


def events_for(policy: Path, amount: int) -> Iterator[oval_rdf.Event]:
    maker = LogMaker(Compiled(policy, checked({})).program, seed=1, start=None, step=1)
    for number, record in enumerate(maker.unchecked(amount)):
        yield oval_rdf.Event(
            time=datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=number),
            id=record.id,
            action=record.action,
            party=record.party,
            asset=record.asset,
            features={each.name: int(each.value.data) for each in record.features},
        )


def _policy(inputs: Inputs, rules: int) -> Path:
    """A tenth as many actions, parties and assets as rules, and the same ten left operands."""
    shape = f"--permissions {rules * 3 // 10} --duties 1 --prohibitions {rules * 3 // 10} --obligations {rules // 10}"
    return inputs.policy(f"{shape} --pool {rules // 10} --features 10")


def rows(inputs: Inputs) -> Iterator[Row]:
    # These come first, or their time would include searching the large policies below for garbage.
    few, many = (_constraints(amount) for amount in (300, 3000))
    yield against("A rule of 3,000 constraints, compiled and run", many, "300", few)
    yield "An `or` of 300 date ranges, compiled and run", f"{_date_ranges():.2f} s", ""
    policies = [_policy(inputs, rules) for rules in (100, 10_000)]
    monitors = [oval_rdf.Monitor(policy) for policy in policies]
    times: dict[str, list[list[float]]] = {"decide": [[], []], "feed": [[], []]}
    for events in zip(*(list(events_for(policy, _CALLS)) for policy in policies), strict=True):
        for size, (monitor, event) in enumerate(zip(monitors, events, strict=True)):
            times["decide"][size].append(seconds(lambda m=monitor, e=event: m.decide(e).permitted))
            times["feed"][size].append(seconds(lambda m=monitor, e=event: m.feed([e]).status))
    for name, (small, large) in times.items():
        yield f"`{name}` of one event, 100 generated rules", percentiles(small), ""
        yield "… 10,000 rules", percentiles(large), f"{median(large) / median(small):.2f}"
    later = list(events_for(policies[1], 4 * _CALLS))[_CALLS:]
    warm = [seconds(lambda m=monitors[1], e=event: m.decide(e).permitted) for event in later][-_CALLS:]
    yield f"`decide`, 10,000 rules, after {3 * _CALLS:,} other requests", percentiles(warm), ""
    del monitors
    pairs = [[seconds(partial(oval_rdf.Monitor, _policy(inputs, rules))) for rules in (1000, 10_000)] for _ in range(3)]
    small, large = (median(each) for each in zip(*pairs, strict=True))
    yield against("Compiling 10,000 rules", large, "1,000 rules", small)
    program = Compiled(policies[1], checked({})).program
    writing = seconds(lambda: [program.query_text(number) for number in range(len(program.rules))])
    yield "… writing all their queries, which is done as each is first needed", f"{writing:.2f} s", ""


def _constraints(amount: int) -> float:
    tests = ", ".join(
        f"[ odrl:leftOperand <f> ; odrl:operator odrl:gt ; odrl:rightOperand {-n} ]" for n in range(amount)
    )
    policy = oval_rdf.Document(f"@prefix odrl: <{ODRL}> . <p> odrl:permission [ odrl:constraint {tests} ] .")
    event = oval_rdf.Event(time="2026-06-01", action="read", features={"f": 1})
    return median(seconds(lambda: oval_rdf.evaluate(policy, [event]).valid) for _ in range(3))


def _date_ranges() -> float:
    bound = '[ odrl:leftOperand odrl:dateTime ; odrl:operator odrl:{} ; odrl:rightOperand "{}T{}:00:00Z" ]'
    days = [(datetime(2026, 1, 1) + timedelta(days=number)).date() for number in range(300)]
    ranges = ", ".join(f"[ odrl:and {bound.format('gt', day, '09')}, {bound.format('lt', day, '17')} ]" for day in days)
    policy = (
        f"@prefix odrl: <http://www.w3.org/ns/odrl/2/> . <p> odrl:permission [ odrl:constraint [ odrl:or {ranges} ] ] ."
    )
    events = [oval_rdf.Event(time=f"2026-06-01T{hour}:00:00Z", action="read") for hour in (10, 20)]
    return median(seconds(lambda: oval_rdf.evaluate(oval_rdf.Document(policy), events).violations) for _ in range(3))
