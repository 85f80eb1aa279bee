"""`Monitor.decide` against Cedar, on the same 100 rules and the same requests. Their answers must agree."""

from collections.abc import Iterator
from datetime import UTC, datetime
from random import Random
from statistics import median
from time import perf_counter

import cedarpy

import oval_rdf
from benchmarks.measuring import Inputs, Row, percentiles
from oval_rdf.model.terms import ODRL

_RULES = 100
_REQUESTS = 3000
_EX = "http://example.org/"


def _policies(assets: int) -> tuple[oval_rdf.Document, str]:
    """One rule in ten is a prohibition. Each rule has a bound of its own."""
    odrl, cedar = f"@prefix odrl: <{ODRL}> . @prefix ex: <{_EX}> .\n", ""
    for number in range(_RULES):
        role, operator, effect, sign, bound = ("permission", "lteq", "permit", "<=", 10 * number)
        if number % 10 == 9:
            role, operator, effect, sign, bound = ("prohibition", "gt", "forbid", ">", 800 + number)
        odrl += f"""ex:policy odrl:{role} [ odrl:action odrl:read ; odrl:target ex:asset{number % assets} ;
            odrl:constraint
            [ odrl:leftOperand ex:pages ; odrl:operator odrl:{operator} ; odrl:rightOperand {bound} ] ] ."""
        cedar += f"""{effect}(principal, action == Action::"read", resource == Asset::"{number % assets}")
            when {{ context.pages {sign} {bound} }};"""
    return oval_rdf.Document(odrl, "policy.ttl"), cedar


def rows(_: Inputs) -> Iterator[Row]:
    for work, assets in (("`decide`, 100 rules on different assets", _RULES), ("… that all fit the request", 1)):
        odrl, cedar = _policies(assets)
        monitor, random = oval_rdf.Monitor(odrl), Random(1)
        rules, entities = cedarpy.PolicySet.from_str(cedar), cedarpy.Entities.from_json_str("[]")
        ours, theirs = [], []
        for party in range(_REQUESTS):
            asset, pages = random.randrange(assets), random.randrange(1000)
            event = oval_rdf.Event(
                time=datetime.now(UTC),
                action=ODRL + "read",
                party=f"{_EX}party{party}",
                asset=f"{_EX}asset{asset}",
                features={_EX + "pages": pages},
            )
            request = {"principal": f'User::"{party}"', "action": 'Action::"read"', "resource": f'Asset::"{asset}"'}
            request["context"] = {"pages": pages}
            started = perf_counter()
            permitted = monitor.decide(event).permitted
            between = perf_counter()
            allowed = cedarpy.is_authorized(request, rules, entities).allowed
            theirs.append(perf_counter() - between)
            ours.append(between - started)
            if permitted != allowed:
                raise RuntimeError(f"Cedar disagrees on {request}")
        measured = f"{percentiles(ours)}, first {ours[0] * 1000:.1f} ms; Cedar {percentiles(theirs)}"
        yield work, f"{measured}, first {theirs[0] * 1000:.1f} ms", f"{median(ours) / median(theirs):.2f}"
