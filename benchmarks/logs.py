"""Logs and policies of other kinds, each against parsing the N-Triples of as many events."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import NINETY_RULES, Inputs, Row, against, audit, in_turn, measured, parsing
from oval_rdf.model.terms import ODRL, local_name

_EVENTS = 300_000
_MEMBERS = 20_000
_PREFIXES = f"@prefix odrl: <{ODRL}> . @prefix ex: <http://example.org/> .\n"
_LARGE_COUNT = f"""{_PREFIXES} ex:policy odrl:permission [ odrl:action odrl:use ; odrl:constraint
    [ odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand {_EVENTS * 2 // 3} ] ] ."""


def _as_json(table: Path) -> Iterator[str]:
    with table.open() as file:
        for row in csv.DictReader(file):
            yield json.dumps({local_name(k): int(v) if v.isdigit() else v for k, v in row.items() if v}) + "\n"


def _with_blank_nodes(triples: Path) -> Iterator[str]:
    with triples.open() as file:
        yield from (re.sub(r"^<[^>]*/(\d+)>", r"_:e\1", line) for line in file)


def _by_members(triples: Path) -> Iterator[str]:
    """Each party of the policy becomes a collection, and an event is by one of its members."""
    with triples.open() as file:
        for number, line in enumerate(file):
            yield re.sub(r"(/party\d+)> \.", rf"\1-{number * 7 % (_MEMBERS // 10)}> .", line)


def rows(inputs: Inputs) -> Iterator[Row]:
    policy, wide = inputs.policy(), inputs.policy(NINETY_RULES)
    triples, table = inputs.log(policy, _EVENTS), inputs.log(policy, _EVENTS, "csv")
    members = (f"ex:party{n % 10 + 1}-{n // 10} odrl:partOf ex:party{n % 10 + 1} .\n" for n in range(_MEMBERS))
    knowledge = inputs.derived("members.ttl", [_PREFIXES, *members])
    commands = {
        f"90 rules, {_EVENTS:,} events, N-Triples": audit(policy, triples),
        "… Turtle": audit(policy, inputs.log(policy, _EVENTS, "ttl")),
        "… JSON Lines": audit(policy, inputs.derived("events.jsonl", _as_json(table))),
        "… as blank nodes": audit(policy, inputs.derived("blank.nt", _with_blank_nodes(triples))),
        f"… by {_MEMBERS:,} members of 10 collections": audit(
            policy, inputs.derived("members.nt", _by_members(triples)), "--knowledge", knowledge
        ),
        f"… under a count of {_EVENTS * 2 // 3:,}": audit(inputs.derived("count.ttl", [_LARGE_COUNT]), triples),
    }
    wide_triples = inputs.log(wide, _EVENTS)
    parsed, wide_parsed, of_wide, *times = in_turn(
        [parsing(triples), parsing(wide_triples), audit(wide, wide_triples), *commands.values()], 3
    )
    yield from (against(work, time, "parsing", parsed) for work, time in zip(commands, times, strict=True))
    yield against("… of 10 triples, with 10 left operands", of_wide, "parsing", wide_parsed)
    peak = max(measured(command, memory=True).megabytes for command in (*commands.values(), audit(policy, table)))
    yield "… memory of all processes, the most for any of these or CSV", f"{peak:.0f} MB", ""
