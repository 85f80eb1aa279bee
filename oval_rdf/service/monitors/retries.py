"""The last posts that a monitor has taken, so that one that is sent again counts once."""

from fastapi import HTTPException

from oval_rdf.model.terms import digest
from oval_rdf.run.stream import Stream

_CURSOR = "service retries"
_POSTS = 500


def was_taken(stream: Stream, key: str, content: str) -> bool:
    remembered = stream.cursors.get(_CURSOR, "")
    if f"{digest(key)}:" in remembered and f"{digest(key)}:{digest(content, 4)}" not in remembered:
        raise HTTPException(422, "this Idempotency-Key has been used for something else")
    return f"{digest(key)}:" in remembered


def remember(stream: Stream, key: str, content: str) -> None:
    earlier = stream.cursors.get(_CURSOR, "").split()
    stream.cursors[_CURSOR] = " ".join([*earlier, f"{digest(key)}:{digest(content, 4)}"][-_POSTS:])
