"""Each method's settings. The paper's methods default to the paper's."""

from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from .._errors import InputError
from .._inputs.scalars import real_number, whole_number
from .._public import Public

_WHOLE = {"colony_size": (4, 1e6), "population_size": (2, 1e6), "generations": (1, 1e9), "scout_limit": (1, 1e15)}
_REAL = {"search_probability": (0, 1), "crossover": (0, 1), "mutation": (0, 1), "effort": (0.001, 10_000)}


@dataclass(frozen=True)
class _Settings(metaclass=Public):
    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if name == "repair":
                if not isinstance(value, bool | np.bool_):
                    raise InputError(f"repair must be True or False, not {value!r}")
                value = bool(value)
            elif name in _WHOLE:
                value = whole_number(name, value, *_WHOLE[name])
            else:
                value = real_number(name, value, *_REAL.get(name, (0, 100)))
            if name.endswith("_size") and value % 2 and not isinstance(self, FRPSO):
                raise InputError(f"{name} must be even, not {value}")
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Guided(_Settings):
    """Our colony, and the default method.

    Args:
        effort: scales how long a trial may search, and widens the set of assets that it searches.
        colony_size: an even number of bees. Half are employed, one for each source, and half are onlookers.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.Guided(effort=2), trials=10)
        >>> result.best.lots.tolist()
        [0, 67, 184, 21, 42]
    """

    effort: float = 1.0
    colony_size: int = 6


@dataclass(frozen=True)
class FRABC(_Settings):
    """The paper's bee colony.

    Args:
        colony_size: an even number of bees. Half are employed, one for each source, and half are onlookers.
        search_probability: the chance that a move changes each coordinate.
        generations: how many each trial runs.
        scout_limit: failed moves in a row after which a source is drawn again.
        repair: bring each candidate back to the count of assets, the least positions and the money. The paper does not.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.FRABC(colony_size=80), trials=10)
        >>> result.best.lots.tolist()
        [0, 67, 184, 21, 42]
    """

    colony_size: int = 40
    search_probability: float = 0.85
    generations: int = 600
    scout_limit: int = 100
    repair: bool = False


@dataclass(frozen=True)
class FRBABC(_Settings):
    """The basic bee colony, which changes one coordinate a move.

    Args:
        colony_size: an even number of bees. Half are employed, one for each source, and half are onlookers.
        generations: how many each trial runs.
        scout_limit: failed moves in a row after which a source is drawn again.
        repair: bring each candidate back to the count of assets, the least positions and the money. The paper does not.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.FRBABC(generations=100), trials=10)
        >>> result.history.shape
        (10, 100)
    """

    colony_size: int = 40
    generations: int = 600
    scout_limit: int = 100
    repair: bool = False


@dataclass(frozen=True)
class _Genetic(_Settings):
    population_size: int = 40
    generations: int = 600
    crossover: float = 0.9
    mutation: float = 0.2
    repair: bool = False


@dataclass(frozen=True)
class FRGA1(_Genetic):
    """A genetic algorithm that selects by the paper's roulette.

    Args:
        population_size: an even number of members.
        generations: how many each trial runs.
        crossover: the chance that two parents are blended.
        mutation: the chance that a gene is drawn again.
        repair: bring each candidate back to the count of assets, the least positions and the money. The paper does not.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.FRGA1(generations=99), trials=10)
        >>> result.evaluations
        40000
    """


@dataclass(frozen=True)
class FRGA2(_Genetic):
    """A genetic algorithm that selects by binary tournament.

    Args:
        population_size: an even number of members.
        generations: how many each trial runs.
        crossover: the chance that two parents are blended.
        mutation: the chance that a gene is drawn again.
        repair: bring each candidate back to the count of assets, the least positions and the money. The paper does not.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.FRGA2(mutation=0.1), trials=10)
        >>> result.method, result.best.feasible
        ('frga2', True)
    """


@dataclass(frozen=True)
class AGA(_Genetic):
    """A genetic algorithm whose rates fall for parents that are fitter than average.

    Args:
        population_size: an even number of members.
        generations: how many each trial runs.
        crossover: the chance that two parents are blended.
        mutation: the chance that a gene is drawn again.
        repair: bring each candidate back to the count of assets, the least positions and the money. The paper does not.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.AGA(), trials=10)
        >>> result.history.shape
        (10, 200)
    """

    population_size: int = 20
    generations: int = 200


@dataclass(frozen=True)
class FRPSO(_Settings):
    """A particle swarm.

    Args:
        population_size: the number of particles.
        generations: how many each trial runs.
        first_inertia: the share of its velocity that a particle keeps in the first generation.
        last_inertia: the same in the last. It changes linearly in between.
        cognitive: the pull towards a particle's own best.
        social: the pull towards the swarm's best.
        velocity_limit: as a share of each asset's range of lots.
        repair: bring each candidate back to the count of assets, the least positions and the money. The paper does not.

    Examples:
        >>> result = fastabc.solve(fastabc.paper_example(), fastabc.FRPSO(social=1.5), trials=10)
        >>> result.stop_reason
        'generations'
    """

    population_size: int = 40
    generations: int = 600
    first_inertia: float = 1.2
    last_inertia: float = 0.2
    cognitive: float = 2.0
    social: float = 2.0
    velocity_limit: float = 0.2
    repair: bool = False


PaperMethod: TypeAlias = FRABC | FRBABC | FRGA1 | FRGA2 | FRPSO | AGA
Method: TypeAlias = Guided | PaperMethod
METHODS: dict[str, type[Method]] = {
    "guided": Guided, "frabc": FRABC, "frbabc": FRBABC, "frga1": FRGA1, "frga2": FRGA2, "frpso": FRPSO, "aga": AGA,
}  # fmt: skip
_DEFAULTS = {name: kind() for name, kind in METHODS.items()}


def method_of(given: Any) -> Method:
    if isinstance(given, str) and given.lower() in METHODS:
        return _DEFAULTS[given.lower()]
    if isinstance(given, Method):
        return given
    raise InputError(f"method must be one of {', '.join(METHODS)}, or settings such as FRABC(), not {given!r}")


def name_of(method: Method) -> str:
    return next(name for name, kind in METHODS.items() if isinstance(method, kind))
