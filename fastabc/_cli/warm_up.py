"""`fastabc warm-up`."""

from argparse import Namespace

from .._api.warm_up import warm_up
from .._errors import InputError
from .._runtime.compiler.cache import unsaved_kernels
from .._runtime.compiler.cache_entries import processor
from .terminal import shows_progress


def run(arguments: Namespace) -> None:
    warm_up(processes=arguments.processes, progress=shows_progress(arguments))
    if unsaved_kernels:
        raise InputError("the kernels could not be saved; set NUMBA_CACHE_DIR to a writable folder with free space")
    print(f"Every kernel is compiled and cached, for processors of the type {processor()}.")
