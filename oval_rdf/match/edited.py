"""Queries that a user has edited. Nothing is known of what they read, so they see all events, and the knowledge."""

from collections import defaultdict

from oval_rdf.match.embedded import EventStore, Solution
from oval_rdf.match.program import Program
from oval_rdf.match.solutions import given_in, matches_in
from oval_rdf.model.columns import Given
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match
from oval_rdf.rewrite.columns import column_names
from oval_rdf.rewrite.rules import Edit


def edited_matches(
    program: Program, records: list[Record]
) -> tuple[dict[Match, list[int]], dict[int, dict[int, Given]]]:
    """Each match, with the positions of its events; and by position and rule, the keys and amounts."""
    _refuse_events_that_speak_for_others(program, records)
    store = EventStore({record.id: record for record in records}, program.edits.knowledge, typed=True)
    positions = {f"<{record.id}>": position for position, record in enumerate(records)}
    terms = {f"<{term}>" for record in records for _, term in record.terms if term}
    found: dict[Match, list[int]] = defaultdict(list)
    given: dict[int, dict[int, Given]] = defaultdict(dict)
    for number, edit in program.edits.queries.items():
        query, selected = program.query(number, ()), column_names(program.rules[number])
        try:
            found_by_event = store.solutions_by_event(edit.text)
        except (RuntimeError, OSError) as error:
            raise InputError(f"{edit.name}: cannot be run: {error}") from None
        for event, solutions in sorted(found_by_event.items()):
            if event not in positions:
                _refuse_unless_known(edit, event, event in terms, program.edits.knowledge)
                continue
            _refuse_missing_columns(edit, query.verdicts, solutions[0])
            if selected:
                given[positions[event]][number] = given_in(selected, solutions, records[positions[event]], edit.name)
            for match in matches_in(program, number, query, solutions, records[positions[event]]):
                found[match].append(positions[event])
    return found, dict(given)


def _refuse_missing_columns(edit: Edit, columns: list[bool | str], solution: Solution) -> None:
    for column in columns:
        if isinstance(column, str) and column not in solution:
            why = "says at what counts an event matches" if column.startswith("matches") else "is part of a condition"
            raise InputError(f"{edit.name}: must still select ?{column}, which {why}")


def _refuse_unless_known(edit: Edit, found: str, is_term: bool, knowledge: bytes) -> None:
    """A pattern may also fit what the knowledge describes, and that is passed over."""
    if not found:
        raise InputError(f"{edit.name}: gives a row in which ?event is not bound")
    if found[0] not in "<_" or (is_term and f"\n{found} ".encode() not in b"\n" + knowledge):
        raise InputError(f"{edit.name}: gives {found} as ?event, which is not an event")


def _refuse_events_that_speak_for_others(program: Program, records: list[Record]) -> None:
    """Events and knowledge share one graph, so an event named like a party could speak for that party."""
    subjects = {record.party for record in records} | {record.asset for record in records}
    known = program.knowledge.statements.values()
    for record in records:
        if record.features and (record.id in subjects or any(record.id in about for about in known)):
            raise InputError(
                f"the event {record.id} has the IRI of a party, an asset or a term of the knowledge, "
                "so an edited query would take its features for knowledge; give the event an IRI of its own"
            )
