"""Parts of an answer that are worked out only if they are read."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .._runtime.caching import cached_property


class LazyDict(Mapping[Any, Any]):
    """It is pickled as the plain dict that `build` returns."""

    def __init__(self, build: Callable[[], dict[Any, Any]]) -> None:
        self._build = build

    @cached_property
    def _items(self) -> dict[Any, Any]:
        return self._build()

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._items,)
