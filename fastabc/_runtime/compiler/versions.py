"""Whether numba's private parts may be used.

They shorten compiling and loading (`pipeline.py`, `cache.py`), drop reference counting and call a compiled function
without its dispatcher (`jit.py`, `addresses.py`), and run `prange` without harm to forked children (`parallel.py`,
`threading_layer.py`). Any other numba takes the ordinary path, which gives the same results from `njit`, the documented
extension interface and plain threads. pyproject.toml has the same range, and docs/contributing.md says how to widen it.
"""

import numba

OLDEST, NEWEST = (0, 61), (0, 68)
IS_TRIED = OLDEST <= tuple(numba.version_info.short) <= NEWEST
UNTRIED_WARNING = (
    f"fastabc has not been tried with numba {numba.__version__}, so it compiles far longer and solves large problems "
    f"about three times as slowly. Install numba {NEWEST[0]}.{NEWEST[1]} to avoid that."
)
