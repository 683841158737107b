"""A shorter first run. The process is the command's own, so it may start a helper, as the library may not."""

from contextlib import AbstractContextManager, nullcontext

from .._engines.colony.colony import advance_colonies
from .._engines.tree.kernel import advance_tree
from .._runtime.compiler.ahead import compiling_side_by_side
from .._runtime.workers import available_threads


def compiling_on_two_cores(threads: int | None) -> AbstractContextManager[None]:
    """The colony and the tree are three quarters of the wait, and take about as long as each other."""
    if available_threads() == 1 or threads == 1:
        return nullcontext()
    return compiling_side_by_side(advance_colonies, advance_tree, _compile_the_tree)


def _compile_the_tree() -> None:
    from .._api.warm_up_jobs import start_a_proof

    start_a_proof()
