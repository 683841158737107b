"""Whether numba's private parts may be used.

They shorten compiling and loading (`pipeline.py`, `cache.py`), drop reference counting and call a compiled function
without its dispatcher (`jit.py`), and run `prange` without harm to forked children (`parallel.py`,
`threading_layer.py`). Any other numba takes the ordinary path, which gives the same results from `njit`, the documented
extension interface and plain threads.
"""

import numba

IS_TRIED = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)
