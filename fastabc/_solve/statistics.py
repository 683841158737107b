"""What a solve tells of itself, beside its answer."""

from collections.abc import Sequence
from typing import Literal, TypedDict

Drift = Literal["within", "beyond", "unknown"]  # whether purchases alone can keep the weights within their bands
# Why there is no proof, if there is none.
Unproven = Literal["not_tried", "out_of_reach", "out_of_memory", "stopped"]

PHASES = ("checks", "spending_floor", "relaxation", "rounding", "trials", "tree")


class Statistics(TypedDict):
    seconds: dict[str, float]  # of each of PHASES
    restarts: int  # of the tree
    numerical_failures: int  # nodes that kept an earlier bound
    found_by: str
    route: list[str]  # the searches that ran, in order


def summed(parts: Sequence[Statistics], leader: Statistics) -> Statistics:
    """Of several solves that make one answer, which is that of `leader`."""
    return Statistics(
        seconds={phase: sum(each["seconds"][phase] for each in parts) for phase in PHASES},
        restarts=sum(each["restarts"] for each in parts),
        numerical_failures=sum(each["numerical_failures"] for each in parts),
        found_by=leader["found_by"],
        route=leader["route"],
    )
