"""Finds `queries/`, `shapes/`, `vocab/` and `examples/`, in a wheel and in a checkout."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent


@cache
def resource_table(name: str) -> dict[str, Any]:
    return tomllib.loads(resource_text(name))


def resource_names(folder: str) -> list[str]:
    return sorted(f"{folder}/{path.name}" for path in (_ROOT / folder).iterdir())


@cache
def resource_text(name: str) -> str:
    return (_ROOT / name).read_text(encoding="utf-8")
