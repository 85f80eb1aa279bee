"""Shares out the events whose order matters among processes, where each party or asset has its own history."""

from contextlib import closing

from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.usage.duties import opening
from oval_rdf.ledger.usage.state import Meter, Standing, UsageState, usage_state
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.policy import Scope
from oval_rdf.model.rules import Rules
from oval_rdf.run.chunks import ChunkResult
from oval_rdf.run.merger import Merger
from oval_rdf.run.processes import forked_map, may_fork, usable_cores

_CHUNKS_WORTH_SHARING = 3
_Share = tuple[ChunkResult, dict[Bucket, Meter], dict[Bucket, Standing]]


def whole_judgement(merger: Merger, jobs: int | None) -> Judgement:
    """Of a log with no events before it."""
    rules, tuning = merger.program.rules, merger.program.tuning
    scope = _scope_of_all_keys(rules)
    is_worth_it = scope and merger.overflow.size >= _CHUNKS_WORTH_SHARING * tuning.chunk_events and may_fork()
    if not scope or not is_worth_it or (workers := jobs or usable_cores()) == 1:
        return merger.judgement(merger.overflow.events(), {}, opening(rules))
    with merger.overflow.shared():
        judged = forked_map(lambda share: _judged(merger, scope, share, workers), workers)
    meters: dict[Bucket, Meter] = {}
    standings: dict[Bucket, Standing] = {}
    for result, its_meters, its_standings in judged:
        merger.add(result)
        meters |= its_meters
        standings |= its_standings
    return merger.judgement((), {}, usage_state(meters, standings))


def _scope_of_all_keys(rules: Rules) -> Scope | None:
    """Plain counts and obligations are everyone's, and an edited query may give any key."""
    tracked = [rules[number] for number in rules.tracked if rules[number].is_duty or number in rules.gauges]
    if not tracked or rules.count_ranges or rules.edited or any(rules[n].role == "obligation" for n in rules.claiming):
        return None
    scopes: tuple[Scope, ...] = ("party", "asset")
    return next((scope for scope in scopes if all(scope in rule.usage.keys for rule in tracked)), None)


def _judged(merger: Merger, scope: Scope, share: int, shares: int) -> _Share:
    with closing(Merger(merger.program)) as own:
        events = merger.overflow.events((scope, lambda term: hash(term or "") % shares == share))
        usage = own.fold(events, {}, UsageState())
        assert usage
        return own.result(), dict(usage.meters.items()), dict(usage.standings.items())
