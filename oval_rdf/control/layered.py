"""A mapping that is never changed, and of which a slightly changed copy is cheap however large it is."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Layered(Mapping[_Key, _Value]):
    """Copies share a base, and differ in a small layer over it."""

    __slots__ = ("_base", "_layer")

    def __init__(self, base: dict[_Key, _Value] | None = None, layer: dict[_Key, _Value] | None = None) -> None:
        self._base = base or {}
        self._layer = layer or {}

    def updated(self, changes: dict[_Key, _Value]) -> "Layered[_Key, _Value]":
        if not changes:
            return self
        layer = self._layer | changes
        return Layered(self._base | layer) if len(layer) ** 2 > 4 * len(self._base) else Layered(self._base, layer)

    def merged(self) -> dict[_Key, _Value]:
        return self._base | self._layer

    def get(self, key: _Key, default: Any = None) -> Any:
        return self._layer[key] if key in self._layer else self._base.get(key, default)

    def __getitem__(self, key: _Key) -> _Value:
        return self._layer[key] if key in self._layer else self._base[key]

    def __contains__(self, key: object) -> bool:
        return key in self._layer or key in self._base

    def __iter__(self) -> Iterator[_Key]:
        return iter(self.merged())

    def __len__(self) -> int:
        return len(self.merged())
