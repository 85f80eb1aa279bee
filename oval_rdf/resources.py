"""Finds `queries/`, `shapes/`, `vocab/` and `examples/`, in a wheel and in a checkout."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent


def resource_path(name: str) -> Path:
    return _ROOT / name


@cache
def resource_text(name: str) -> str:
    return resource_path(name).read_text(encoding="utf-8")
