"""Market impact in the multipliers and the tree, which both want each asset's cost as a parabola on each piece.

A piece lies on one side of the holding, so let x be the size of the order, in weight. The asset then costs

    h(x) = square x^2 + g x + charge x^1.5.

With r for the root of x, h is level where 2 square r^2 + 1.5 charge r + g = 0, which gives the best lot b. The curve
x^1.5 is replaced by a parabola that meets it at b, and that keeps the whole cost under h at every other lot.

- A charge above 0 needs a parabola under the curve. The curve's second derivative is at least 2c on the piece, for
  c = 3 / (8 root(the largest x)). So x^1.5 - c x^2 is convex, and over whole lots it lies above any line through b
  whose slope is between those of its two chords from b. Of those, the one that leaves h most nearly level at b is
  taken.
- A charge below 0 arises where fees help to spend the money, and needs a parabola over the curve. The curve's third
  derivative is negative, so the one that meets it at the piece's least x, and touches it at b, lies over it. With p for
  the root of that x, its square has the coefficient (r + 2p) / 2(r + p)^2. That leaves h convex once r + p is at least
  the root u of 2 square u^2 + charge (u + p) = 0. A best lot short of there is the least x itself, so b is never taken
  to be. If the piece ends sooner, b is its end, and h is replaced by its chord.
"""

from typing import NamedTuple

from .._form.margins import PARABOLA_ROUNDOFF
from .._runtime.compiler.jit import inlined
from .._runtime.compiler.lanes import Lanes, absolute, clip, maximum, minimum, rint, sqrt, where

_TINY = 1e-100  # stands in for a divisor of 0
_LARGEST_ROOT = 1e50  # far beyond any order, and its square is finite
_LEAST_ORDER = 1e-6  # of a lot: stands in for a b of 0


class Run(NamedTuple):
    """The weights of a piece, and of the holding."""

    low: Lanes
    high: Lanes
    unit: Lanes
    held: Lanes


@inlined
def impact_slope(impact: Lanes, order: Lanes) -> Lanes:
    """The derivative of `impact_of`."""
    return where(order < 0.0, -1.5, 1.5) * impact * sqrt(absolute(order))


@inlined
def _nearest_lot(root: Lanes, near: Lanes, far: Lanes, unit: Lanes) -> Lanes:
    """b, from the root of the best x."""
    root = minimum(root, _LARGEST_ROOT)
    return near + rint((clip(root * root, near, far) - near) / unit) * unit


@inlined
def _under_the_curve(
    charge: Lanes, square: Lanes, slope: Lanes, near: Lanes, far: Lanes, unit: Lanes, is_sure: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """The coefficients of x^2, x and 1 that stand in for charge x^1.5. `slope` is g."""
    pull = maximum(0.0 - slope, 0.0)
    root = 2.0 * pull / (1.5 * charge + sqrt(2.25 * charge * charge + 8.0 * square * pull) + _TINY)
    best = _nearest_lot(root, near, far, unit)
    below, root, above = sqrt(maximum(best - unit, 0.0)), sqrt(best), sqrt(best + unit)
    # (p^3 - q^3) / (p^2 - q^2), in a form that does not subtract.
    left, right = below + best / (below + root + _TINY), above + best / (above + root)
    bend = 0.375 / sqrt(far + unit) if is_sure else 0.5 * maximum(right - left, 0.0) / unit
    tilt = right - bend * unit
    if is_sure:
        level = (0.0 - slope - 2.0 * square * best) / (charge + _TINY)
        tilt = minimum(maximum(level, left + bend * unit), tilt)
    return charge * bend, charge * (tilt - 2.0 * bend * best), charge * best * (root - tilt + bend * best)


@inlined
def _over_the_curve(
    charge: Lanes, square: Lanes, slope: Lanes, near: Lanes, far: Lanes, unit: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The same for a charge below 0. The larger root is the minimum."""
    discriminant = 2.25 * charge * charge - 8.0 * square * slope
    root = where(discriminant > 0.0, (sqrt(maximum(discriminant, 0.0)) - 1.5 * charge) / (4.0 * square + _TINY), 0.0)
    least = sqrt(near)
    convex_from = (sqrt(charge * (charge - 8.0 * square * least)) - charge) / (4.0 * square + _TINY) - least
    convex_from = clip(convex_from, 0.0, _LARGEST_ROOT)
    best = maximum(_nearest_lot(root, near, far, unit), minimum(convex_from * convex_from, far))
    root = sqrt(maximum(best, _LEAST_ORDER * unit))
    best, bend = root * root, 0.5 * charge * (root + 2.0 * least) / ((root + least) * (root + least))
    concave = minimum(square + bend, 0.0)
    tilt, fixed = 1.5 * charge * root - 2.0 * bend * best, (bend * best - 0.5 * charge * root) * best
    return bend - concave, tilt + concave * (near + far), fixed - concave * near * far


@inlined
def with_impact(
    on_fees: float, impact: Lanes, run: Run, square: Lanes, slope: Lanes, is_sure: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """A parabola's square and slope in the weight once the impact is added, and what its constant gains.

    Unless it `is_sure`, it goes through the lots on both sides of b, which suits a search but gives no bound.
    """
    low, high, unit, held = run
    side = where(low + high > held + held, 1.0, -1.0)
    near = maximum(where(side > 0.0, low - held, held - high), 0.0)
    far, in_order = near + maximum(high - low, 0.0), side * (2.0 * square * held + slope)
    if on_fees >= 0.0:
        bend, tilt, fixed = _under_the_curve(on_fees * impact, square, in_order, near, far, unit, is_sure)
    else:
        bend, tilt, fixed = _over_the_curve(on_fees * impact, square, in_order, near, far, unit)
    size = absolute(held) + far
    fixed += (bend * held - side * tilt) * held - PARABOLA_ROUNDOFF * (absolute(bend) * size + absolute(tilt)) * size
    return maximum(square + bend, 0.0), slope + side * tilt - 2.0 * bend * held, fixed
