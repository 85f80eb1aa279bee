"""The IRIs of events, and of the actions, parties, assets and features that they name."""

import re
from collections import Counter
from contextlib import suppress

from pyoxigraph import NamedNode

from oval_rdf.model.event import MINTED_EVENT, Record
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import LOCAL, digest, local_iri, spells_iri
from oval_rdf.model.values import quoted
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read import limits

NOTHING = frozenset({"", "null", "\\n", "n/a", "#n/a", "nan"})
_BETWEEN_MEMBERS = re.compile("[|;,\n]")


def refuse_too_long(text: str) -> None:
    # No character takes more than six bytes, even escaped.
    if 6 * len(text) > limits.TERM_BYTES and len(quoted(text).encode()) > limits.TERM_BYTES:
        raise ValueError(f"a value is longer than the limit of {limits.TERM_BYTES:,} bytes")


def valid_iri(text: str) -> str:
    refuse_too_long(text)
    try:
        return NamedNode(text).value
    except ValueError as error:
        raise ValueError(f"{text[:200]!r} is not a valid IRI: {error}") from None


def event_iri(given: str) -> str:
    return valid_iri(given if spells_iri(given) else local_iri(given))


def named(slot: Slot, name: str, vocabulary: Vocabulary) -> str:
    """The IRI of an action, party, asset or feature given as text. Raises ValueError."""
    if name in vocabulary.terms.get(slot, ()):
        return name
    if not name.strip():
        raise ValueError(f"the {slot} is empty")
    iri = vocabulary.resolve(slot, name.strip())
    if slot != "feature" and iri not in vocabulary.terms.get(slot, ()):
        _refuse_list(slot, name, vocabulary)
    return valid_iri(iri)


def _refuse_list(slot: Slot, name: str, vocabulary: Vocabulary) -> None:
    """Taken for one name, `Book|Map` would pass a prohibition on the book."""
    members = [each.strip(" \"'[]{}") for each in _BETWEEN_MEMBERS.split(name)]
    for member in filter(None, members if members != [name.strip()] else ()):
        if vocabulary.find(slot, member) in vocabulary.prohibited:
            raise ValueError(f"the {slot} {name[:200]!r} is a list with {member!r} in it; give an event for each")


def named_or_none(scope: Scope, name: str, vocabulary: Vocabulary) -> str | None:
    """As `named`, for words that may say that there is none."""
    if name.strip().lower() in NOTHING and vocabulary.find(scope, name.strip()) not in vocabulary.terms.get(scope, ()):
        return None
    return named(scope, name, vocabulary)


def only_read(record: Record, vocabulary: Vocabulary) -> Record:
    """Without the features that no rule reads."""
    features = tuple([each for each in record.features if vocabulary.reads(each.name)])
    return record if len(features) == len(record.features) else record._replace(features=features)


def as_now_named(scope: Scope, term: str, vocabulary: Vocabulary) -> str:
    """A short name that meant nothing when it was read may mean a term of a later version."""
    with suppress(ValueError):
        return (term.startswith(LOCAL) and vocabulary.find(scope, term)) or term
    return term


def renamed(record: Record, vocabulary: Vocabulary) -> Record:
    action, party, asset = (term and as_now_named(scope, term, vocabulary) for scope, term in record.terms)
    return record._replace(action=str(action), party=party, asset=asset)


def anonymous_record(record: Record, copies: Counter[str], vocabulary: Vocabulary) -> Record:
    """Names an event by all that it says, so that the name is the same whatever the policy reads of it."""
    content = record.content
    copies[content] += 1
    return only_read(record, vocabulary)._replace(id=f"{MINTED_EVENT}{digest(content)}-{copies[content]}")
