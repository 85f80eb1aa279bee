"""Whole processes against one that only parses the same events, and a cold start."""

import sys
from collections.abc import Iterator

from benchmarks.measuring import AUDITED, ROOT, Inputs, Row, against, audit, in_turn, parsing

_EVENTS = 1_000_000


def rows(inputs: Inputs) -> Iterator[Row]:
    narrow, broad = inputs.policy(), inputs.policy(f"{AUDITED} --pool 1")  # one action, one party and one asset
    triples, table = (inputs.log(narrow, _EVENTS, suffix) for suffix in ("nt", "csv"))
    broad_triples, broad_table = (inputs.log(broad, _EVENTS, suffix) for suffix in ("nt", "csv"))
    audits = [audit(narrow, triples), audit(narrow, table), audit(broad, broad_triples), audit(broad, broad_table)]
    parsed, of_triples, of_table, broad_of_triples, broad_of_table = in_turn([parsing(triples), *audits], 3)
    with triples.open("rb") as lines:
        work = f"90 rules, {_EVENTS:,} events of {sum(1 for _ in lines) / _EVENTS:.1f} triples"
    yield against(f"{work}, N-Triples", of_triples, "parsing", parsed)
    yield against("… CSV", of_table, "parsing", parsed)
    yield against("90 rules that all fit every event, N-Triples", broad_of_triples, "narrow rules", of_triples)
    yield against("… CSV", broad_of_table, "narrow rules", of_table)
    example = audit(*(ROOT / "examples" / "library" / name for name in ("policy.ttl", "events.ttl")))
    rdflib, cold = in_turn([[sys.executable, "-c", "import rdflib"], example], 15)
    yield against("The README's example, cold", cold, "`import rdflib`", rdflib)
