"""The errors and the warning that users can catch. Pickles name this module, so it must not move."""

from collections.abc import Iterable

from ._public import Public


class InputError(ValueError, metaclass=Public):
    """An input or a setting is wrong.

    Args:
        args: the message, which names the asset, cell or setting.

    Examples:
        >>> try:
        ...     fastabc.paper_example(risk_preference=2)
        ... except fastabc.InputError as error:
        ...     print(error)
        risk_preference must be a finite number from 0 to 1, not 2
    """


class InfeasibleError(Exception, metaclass=Public):
    """No portfolio meets every limit.

    Args:
        reason: which limit is in the way.
        proven: true where no such portfolio exists, and false where the search only failed to find one.
        limits: the names of limits that cannot be met together, where that is proven. Without any one of them the rest
            can be, unless the message says otherwise.

    Examples:
        >>> try:
        ...     fastabc.solve(fastabc.paper_example().replace(min_return=0.5))
        ... except fastabc.InfeasibleError as error:
        ...     print(error.proven, error.reason)
        True min_return of 0.5 is above the best asset's (x5, 0.09462)
    """

    def __init__(self, reason: str, proven: bool = False, limits: Iterable[str] = ()) -> None:
        super().__init__(reason, proven)
        self.reason, self.proven, self.limits = reason, proven, tuple(limits)
        self._advice = ""

    def __str__(self) -> str:
        if self.proven:
            return f"no feasible portfolio exists (proven): {self.reason}" + f". {self._advice}" * bool(self._advice)
        return f"a feasible portfolio was not found, though one may exist: {self.reason}"


class TooLittleMoneyError(InfeasibleError, InputError):
    """The money buys no lot at all, which is both a wrong setting and a problem with no answer."""


class PrivateInputError(InputError):
    """A kind that only fastabc catches. It is pickled as a plain InputError, so it is free to move."""

    def __reduce__(self) -> tuple[type[InputError], tuple[str, ...]]:
        return InputError, self.args


class DataWarning(UserWarning, metaclass=Public):
    """The data can be used, but something in it was left out or looks wrong.

    Args:
        args: the message, which names the asset or the file.

    Examples:
        To refuse doubtful data, make the warning an error.

        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", fastabc.DataWarning)
        ...     fastabc.Problem.from_history({"A": [9, 10, 11, 10], "B": [None] * 4}, budget=500, periods_per_year=12)
        Traceback (most recent call last):
        fastabc._errors.DataWarning: left out B (no prices)
    """


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def with_nearest(names: Iterable[object], known: Iterable[object], most: int = 8) -> str:
    """Join names that are unknown, each with the known one that it may be a slip for."""
    from difflib import get_close_matches

    def stem(name: str) -> str:
        return name.partition(".")[0] or name

    spellings = {str(each).casefold(): str(each) for each in known}
    words = [str(name) for name in names]
    for place, word in enumerate(words[:most]):
        # A short code is too unlike itself with a suffix for difflib, and one number is never a slip for another.
        nearest = [each for each in spellings if stem(each) == stem(word.casefold())][:1]
        if nearest := nearest or ([] if word.isdigit() else get_close_matches(word.casefold(), spellings, 1, 0.65)):
            words[place] = f"{word} (did you mean {spellings[nearest[0]]}?)"
    return listed(words, most)
