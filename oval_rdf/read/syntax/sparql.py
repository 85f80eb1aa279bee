"""Checks a query that a user wrote, before it runs."""

import re
import subprocess
import sys

from pyoxigraph import QuerySolutions, QueryTriples, Store

from oval_rdf.model.errors import InputError
from oval_rdf.read import limits

_ESCAPED_LETTER = re.compile(r"\\(?:u|U0000)00([46][1-9A-Fa-f]|[57][0-9Aa])")
_SERVICE = re.compile(r"(servi)c(e)", re.IGNORECASE)
_DATASET = re.compile(r"(gra|fro)(?=(?<=a)ph|(?<=o)m)", re.IGNORECASE)
_UPDATE = re.compile(r"(?:^|[\s>;])(?:INSERT|DELETE|LOAD|CLEAR|DROP|CREATE|COPY|MOVE|ADD|WITH)\s", re.IGNORECASE)
_PLAN = "import sys, pyoxigraph; pyoxigraph.Store().query(sys.stdin.buffer.read().decode())"
_SURELY_SMALL = 1000  # characters
_COMMENT_LINE = re.compile(r"^\s*#.*", re.MULTILINE)


def check_construct(text: str, name: str) -> None:
    """Refuses a query that does not parse, is of another form, or could reach the network."""
    if not isinstance(_trial(text, name), QueryTriples):
        raise InputError(f"{name}: must be a CONSTRUCT query")


def selected_variables(text: str, name: str) -> list[str]:
    """The variables of a SELECT that is as safe as `check_construct` asks."""
    answer = _trial(text, name)
    if not isinstance(answer, QuerySolutions):
        raise InputError(f"{name}: must be a SELECT query")
    return [variable.value for variable in answer.variables]


def _trial(text: str, name: str) -> object:
    # Oxigraph cannot parse without running, nor run without SERVICE. Misspelling that word everywhere leaves names,
    # strings and comments well-formed and breaks only the keyword, so its own parser says whether it is used.
    plain = _ESCAPED_LETTER.sub(lambda found: chr(int(found[1], 16)), text)
    _refuse_unreadable(plain, name)
    try:
        answer = Store().query(harmless := _SERVICE.sub(r"\1q\2", plain))
        if _parses(_DATASET.sub(r"\1q", harmless)):
            return answer
        raise InputError(f"{name}: uses GRAPH or FROM, which find nothing: all data is in the default graph")
    except SyntaxError as error:
        cause = f"does not parse: {' '.join(str(error).split())[:300]}"
    except (RuntimeError, OSError) as error:
        raise InputError(f"{name}: cannot be run: {error}") from None
    if _SERVICE.search(plain) and _parses(_offline(plain)):
        cause = "uses SERVICE, which would reach the network; give the data as knowledge instead"
    elif _UPDATE.search(_COMMENT_LINE.sub("", plain)):
        cause = "is an update, but only a query may stand here"
    raise InputError(f"{name}: {cause}")


def _offline(text: str) -> str:
    return re.sub(r"(?i)service(\s*silent)?", "GRAPH", text)


def _refuse_unreadable(text: str, name: str) -> None:
    """A query that is very long or deep overflows Oxigraph's stack, so another process has a go at it first."""
    if len(_COMMENT_LINE.sub("", text)) < _SURELY_SMALL:
        return
    command = [sys.executable, "-P", "-c", _PLAN]
    given = _offline(text).encode(errors="replace")
    try:
        status = subprocess.run(command, input=given, capture_output=True, timeout=limits.QUERY_SECONDS).returncode
    except subprocess.TimeoutExpired:
        status = None
    if status not in (0, 1):
        raise InputError(
            f"{name}: is too long or too deep: Oxigraph must plan it within its stack and the limit of "
            f"{limits.QUERY_SECONDS} s. Join many FILTERs into a few, with && in nested brackets"
        )


def _parses(text: str) -> bool:
    try:
        Store().query(text)
    except (SyntaxError, RuntimeError):
        return False
    return True
