"""The errors and the warning that users can catch."""

from collections.abc import Iterable


class InputError(ValueError):
    """An input or a setting is wrong. The message names the asset, cell or setting."""


class InfeasibleError(Exception):
    """No portfolio meets every limit.

    `proven` is true where none exists, and false where the search only failed to find one.
    """

    def __init__(self, reason: str, proven: bool = False) -> None:
        super().__init__(reason, proven)
        self.reason, self.proven = reason, proven

    def __str__(self) -> str:
        if self.proven:
            return f"no feasible portfolio exists (proven): {self.reason}"
        return f"a feasible portfolio was not found, though one may exist: {self.reason}"


class TooLittleMoneyError(InfeasibleError, InputError):
    """The money buys no lot at all, which is both a wrong setting and a problem with no answer."""


class DataWarning(UserWarning):
    """The data can be used, but something in it was left out or looks wrong."""


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")
