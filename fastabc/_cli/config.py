"""`--config FILE`: flags in a TOML file. They become arguments, so that each is read just as if it were typed."""

import argparse
import datetime
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError, with_nearest
from .values import path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MAY_NAME_FILES = (
    "index",
    "target_weights",
    "exchange_rates",
    "tracking_limits",
    "universe",
    "locked",
    "do_not_buy",
    "do_not_sell",
)


def with_config(parser: argparse.ArgumentParser, typed: Sequence[str]) -> list[str]:
    """A command's arguments, and then those of its file that are not among them."""
    if (file := _file_in(typed)) is None:
        return list(typed)
    actions = {flag.lstrip("-"): each for each in parser._actions for flag in each.option_strings or [each.dest]}
    seen = {
        actions[flag].dest
        for each in typed
        if each.startswith("--") and (flag := each[2:].partition("=")[0]) in actions
    }
    more: list[str] = []
    for key, value in _content_of(file).items():
        if (action := actions.get(flag := key.replace("_", "-"))) is None or action.dest in ("config", "help"):
            raise InputError(f"{file.name}: {parser.prog} has no flag called {with_nearest([flag], actions)}")
        if action.option_strings:
            more += [] if action.dest in seen else _arguments_for(action, flag, value, file)
        else:
            action.default, action.nargs, action.required = _text(action, value, file), "?", False
    return [*typed, *more]


def _file_in(typed: Sequence[str]) -> Path | None:
    after = [later for each, later in zip(typed, typed[1:], strict=False) if each == "--config"]
    files = [*after, *(each.partition("=")[2] for each in typed if each.startswith("--config="))]
    if len(files) > 1:
        raise InputError("--config takes one file")
    return path(files[0]) if files else None


def _content_of(file: Path) -> dict[str, Any]:
    try:
        content = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f'{file.name} is not TOML in UTF-8: {error}. Text needs quotation marks, as in "5%"') from None
    flags = [key.replace("_", "-") for key in content]
    if repeated := [flag for flag in flags if flags.count(flag) > 1]:
        raise InputError(f"{file.name} has {repeated[0]} twice")
    return content


def _arguments_for(action: argparse.Action, flag: str, value: Any, file: Path) -> Iterator[str]:
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{file.name}: {flag} must be true or false, not {value!r}")
        yield from {f"--{flag}" if value else f"--no-{flag}"} & {*action.option_strings}
        return
    items = [f"{key}={_text(action, each, file)}" for key, each in value.items()] if isinstance(value, dict) else value
    items = items if isinstance(items, list) else [items]
    if action.dest == "soft":
        items = [",".join(map(str, each)) if isinstance(each, list) else each for each in items]
    is_repeated = isinstance(action, argparse._AppendAction) and (
        action.nargs is None or isinstance(next(iter(items), None), list)
    )
    for use in items if is_repeated else [items] * bool(items):
        texts = [_text(action, each, file) for each in (use if isinstance(use, list) else [use])]
        wanted = 1 if action.nargs is None else action.nargs if isinstance(action.nargs, int) else len(texts)
        if len(texts) != wanted:
            raise InputError(f"{file.name}: {flag} takes {wanted} value{'s' * (wanted > 1)}, not {use!r}")
        yield from [f"--{flag}={texts[0]}"] if wanted == 1 else [f"--{flag}", *texts]


def _text(action: argparse.Action, value: Any, file: Path) -> str:
    """A path is from the file's own folder."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | datetime.date):
        raise InputError(f"{file.name}: {action.dest.replace('_', '-')} cannot take {value!r}")
    beside = file.parent / path(text := str(value))
    return str(beside) if action.type is path or (action.dest in _MAY_NAME_FILES and beside.is_file()) else text
