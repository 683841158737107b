"""The entry point: notes to standard error, and each failure as a line and an exit status."""

import gc
import importlib
import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

from .._errors import DataWarning, InfeasibleError, InputError
from .arguments import build_parser
from .terminal import discard, note
from .values import likely_percentages, likely_thousands

BAD_INPUT, INFEASIBLE, GAVE_WAY, INTERRUPTED, CLOSED_PIPE = 2, 3, 4, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours
        gc.set_threshold(200_000)  # loading and compiling kernels make millions of objects and little garbage
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
    slips: list[str] = []
    try:
        return GAVE_WAY if _run(argv, slips) else 0
    except InfeasibleError as error:
        return _fail(". ".join([str(error), *slips]), INFEASIBLE)
    except InputError as error:
        return _fail(". ".join([str(error), *slips]), BAD_INPUT)
    except MemoryError:
        return _fail("there is not enough memory; use fewer assets or trials", BAD_INPUT)
    except KeyboardInterrupt:
        note("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        discard(sys.stdout)
        return CLOSED_PIPE
    except OSError as error:
        return _fail(f"{error.filename or 'the system'}: {error.strerror or error}", BAD_INPUT)
    finally:
        if argv is None:
            gc.freeze()  # spares the exit a last walk over numba's objects


def _run(argv: Sequence[str] | None, slips: list[str]) -> bool:
    """Returns whether a soft limit gave way.

    What the command prints is gathered first, so that a failure to write it is told apart from any other.
    """
    printed, is_on_a_terminal = io.StringIO(), sys.stdout is not None and sys.stdout.isatty()
    try:
        with redirect_stdout(printed):
            arguments = build_parser().parse_args(argv)
            arguments.is_on_a_terminal = is_on_a_terminal
            slips += [*likely_percentages(arguments), *likely_thousands(arguments)]
            with _notes_on_standard_error(getattr(arguments, "verbose", False)):
                command = importlib.import_module(f"{__package__}.{arguments.command.replace('-', '_')}")
                gave_way = bool(command.run(arguments))
    finally:
        _write_out(printed.getvalue())
    for slip in slips:
        note(f"warning: {slip}")
    return gave_way


def _write_out(text: str) -> None:
    if not text:
        return
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        discard(sys.stdout)
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


def _fail(error: object, status: int) -> int:
    note(f"error: {error}")
    return status


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage().rstrip())


@contextmanager
def _notes_on_standard_error(verbose: bool) -> Iterator[None]:
    log, handler = logging.getLogger("fastabc"), _NoteHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the libraries' own are of no use at a terminal
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
