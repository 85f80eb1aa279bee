"""Fills the templates in `queries/`."""

import re
from functools import cache

from oval_rdf.resources import resource_text

_SLOT = re.compile(r"\{\{(\w+)\}\}")


@cache
def _lines(name: str) -> list[tuple[str, list[str]]]:
    """Each line's indentation, and its fixed texts with the names of its slots between them."""
    lines = [line for line in resource_text(f"queries/{name}.rq").splitlines() if not line.lstrip().startswith("##")]
    return [("\n" + line[: len(line) - len(line.lstrip())], _SLOT.split(line)) for line in lines]


def fill(template: str, /, **slots: str) -> str:
    """What fills a slot is never looked at again, and keeps the indentation of the slot's line."""
    filled = []
    for newline, pieces in _lines(template):
        line = "".join(slots[piece].replace("\n", newline) if n % 2 else piece for n, piece in enumerate(pieces))
        if line.strip() or len(pieces) == 1:
            filled.append(line)
    return "\n".join(filled)


def finished(query: str) -> str:
    return re.sub(r" +\n", "\n", query) + "\n"
