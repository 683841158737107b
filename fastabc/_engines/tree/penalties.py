"""The penalties of the soft rows, in a node.

Let P(s) be the least that a row takes off F c when its activity is s, as `_form/weights.py` derives. For any multiplier
u, P(s) >= u s - the largest that u s - P(s) is in the node's range. That largest value stands where a hard row has u
times its limit. P is level between the row's free ends and concave beyond them, so it is at one of those or at an end
of the range.

On a risk, P lies above its chord. Splitting the row's range then brings the two together.
"""

from ..._form.kernels import outside
from ..._form.layout import HUGE, INVESTED, RATIO, RISK
from ..._form.margins import TINY
from ..._runtime.compiler.indexing import load
from ..._runtime.compiler.jit import inlined, routine
from ..._runtime.compiler.lanes import clip, sqrt
from .state import Formulation, Workspace


@inlined
def is_soft(form: Formulation, row: int) -> bool:
    """Whether a row has a penalty."""
    return load(form.rows.penalty, row) < HUGE


@routine
def penalty_at(form: Formulation, work: Workspace, row: int, activity: float) -> float:
    """P."""
    rows, least = form.rows, 1.0 if form.on_capital else load(work.node_rows.low, INVESTED)
    beyond, root = outside(activity, load(rows.free_low, row), load(rows.free_high, row)), load(rows.root, row)
    if load(rows.kind, row) == RISK:
        return load(rows.penalty, row) * beyond / (sqrt(root * root + beyond / (least + TINY)) + root + TINY)
    return load(rows.penalty, row) * beyond * (1.0 if load(rows.kind, row) == RATIO else least)


@inlined
def paid_stretch(form: Formulation, work: Workspace, row: int, is_above: bool) -> tuple[float, float, float]:
    """The free end on one side, brought within the node's range; that range's own end; and P's chord's slope."""
    low, high = load(work.node_rows.low, row), load(work.node_rows.high, row)
    near = clip(load(form.rows.free_high if is_above else form.rows.free_low, row), low, high)
    far = high if is_above else low
    rise = penalty_at(form, work, row, far) - penalty_at(form, work, row, near)
    return near, far, rise / (far - near) if far != near else 0.0


@routine
def at_limit(
    form: Formulation, work: Workspace, row: int, multiplier: float, of_objective: float
) -> tuple[float, float]:
    """Of a soft row, the largest u s - P(s), and the size of its terms. P is multiplied by `of_objective`."""
    near, far, _ = paid_stretch(form, work, row, multiplier > 0.0)
    at_near, at_far = of_objective * penalty_at(form, work, row, near), of_objective * penalty_at(form, work, row, far)
    largest = max(multiplier * near - at_near, multiplier * far - at_far)
    return largest, abs(multiplier) * (abs(near) + abs(far)) + at_near


@routine
def slack_segment(
    form: Formulation, work: Workspace, row: int, wanted: float, stiffness: float
) -> tuple[float, float, float]:
    """The ends of the stretch on which a soft row's best slack lies, and its slope. With no penalty it is `wanted`."""
    high, highest, rising = paid_stretch(form, work, row, True)
    if highest > high and wanted > high + rising / stiffness:
        return high, highest, rising
    if load(form.rows.kind, row) == RISK:  # nothing can hold a risk up
        return -HUGE, high, 0.0
    low, lowest, falling = paid_stretch(form, work, row, False)
    if lowest < low and wanted < low + falling / stiffness:
        return lowest, low, falling
    return low, high, 0.0
