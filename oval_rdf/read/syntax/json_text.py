"""JSON as it is written: numbers keep their digits, and a key that is given twice keeps both values."""

import json
from typing import Any, NamedTuple

from oval_rdf.model.errors import InputError
from oval_rdf.read import limits


class Number(NamedTuple):
    text: str


def parse_json(data: bytes, name: str, first_line: int = 1) -> Any:
    try:
        document = _DECODER.decode(data.decode())
        if data.count(b"{") + data.count(b"[") >= limits.DOCUMENT_DEPTH:
            _check_depth(document)
        return document
    except UnicodeDecodeError as error:
        line = first_line + data.count(b"\n", 0, error.start)
        raise InputError(f"{name} line {line}: is not UTF-8; name its encoding with --encoding") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno + first_line - 1}, column {error.colno}"
        raise InputError(f"{name} {place}: syntax error in JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{name}: is nested deeper than the limit of {limits.DOCUMENT_DEPTH} levels") from None
    except ValueError as error:
        before = data[: max(data.find(str(error).split()[0].encode()), 0)]
        raise InputError(f"{name} line {first_line + len((before + b'.').splitlines()) - 1}: {error}") from None


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not a JSON value")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        values: dict[str, list[Any]] = {}
        for key, value in pairs:
            values.setdefault(key, []).append(value)
        for key, each in values.items():
            if any(value != each[0] for value in each):
                found[key] = [item for value in each for item in as_list(value)]
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_float=Number, parse_int=Number, parse_constant=_refuse)


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def scalar(value: Any, what: str = "value") -> str:
    """Raises ValueError, also for text that is not Unicode."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode().decode()
    if isinstance(value, Number):
        return value.text
    raise ValueError(f"the {what} must be one text or number, not {dumps(value)[:80]}")


def _check_depth(document: Any) -> None:
    level = [document]
    for _ in range(limits.DOCUMENT_DEPTH):
        nests = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        if not (level := [inner for nest in nests for inner in nest if isinstance(inner, dict | list)]):
            return
    raise RecursionError


def dumps(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join([f"{json.dumps(key)}:{dumps(each)}" for key, each in value.items()]) + "}"
    if isinstance(value, list):
        return "[" + ",".join([dumps(each) for each in value]) + "]"
    return value.text if isinstance(value, Number) else json.dumps(value)
