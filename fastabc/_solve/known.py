"""What is known of a search so far. The plan reads it, and only `search.py` changes it."""

import math

from .._engines.colony.trials import GuidedTrials
from .._engines.relax.relaxation import Relaxed
from .._engines.trials import Trials, UnstartedTrials
from .._form.layout import Model
from .._model.methods import Guided
from .._model.options import Options
from .._model.risk import Risk
from .._runtime.caching import cached_property
from .._runtime.monitor import Monitor
from . import tuning
from .enumerations import Enumeration, enumeration_for
from .guides import DecomposedGuide, Guide
from .incumbent import Incumbent
from .neighbourhoods import Neighbourhoods
from .proving import Prover
from .semidefinite import SemidefiniteSearch, suits_the_semidefinite_bound


class Known:
    def __init__(self, model: Model, options: Options, monitor: Monitor, incumbent: Incumbent, risk: Risk) -> None:
        self.model, self.options, self._monitor, self.incumbent = model, options, monitor, incumbent
        has_stages = bool(options.prove) and monitor.seconds_left < math.inf
        self.tree, self.risk = Prover(incumbent, risk.slack, options.threads, has_stages), risk
        self.is_guided, self.effort = isinstance(options.method, Guided), getattr(options.method, "effort", 1.0)
        self.proves = self.is_guided if options.prove is None else options.prove
        # A method is *on trial* if it is the paper's, or runs alone on a small count of evaluations. It then gets no
        # help from the beam, whose work that count would leave out.
        is_counted = not self.proves and (options.max_evaluations or tuning.FULL_TRIAL) < tuning.FULL_TRIAL
        self.has_help = self.is_guided and not is_counted
        self.has_witness = False  # a portfolio that shows that the spending floor can be met
        self.relaxed: Relaxed | None = None
        self.decomposed: DecomposedGuide | None = None
        self.neighbourhoods: Neighbourhoods | None = None  # once the decomposition has been a guide
        self.guide: Guide | None = None  # of the tree and the trials; until they have one, the first to give a bound
        self.trials: Trials = UnstartedTrials(options.trials)

    @property
    def colony(self) -> GuidedTrials | None:
        return self.trials if isinstance(self.trials, GuidedTrials) else None

    @cached_property
    def enumeration(self) -> Enumeration | None:
        return enumeration_for(self.model, self.incumbent, self.risk.slack, self._monitor)

    @cached_property
    def semidefinite(self) -> SemidefiniteSearch | None:
        suits = suits_the_semidefinite_bound(self.model)
        return SemidefiniteSearch(self.model, self.incumbent, self.risk.slack, self._monitor) if suits else None

    @property
    def has_trials(self) -> bool:
        return not isinstance(self.trials, UnstartedTrials)

    @property
    def has_portfolio(self) -> bool:
        return self.incumbent.exists

    @property
    def work(self) -> float:
        """Of the tree and the neighbourhoods."""
        return self.tree.work + (self.neighbourhoods.work if self.neighbourhoods else 0.0)

    @property
    def gap(self) -> float:
        """As a share of the size of F."""
        return self.incumbent.relative_gap(self.tree.bound)

    @property
    def is_infeasible(self) -> bool:
        return self.tree.is_infeasible and not self.has_portfolio

    @property
    def is_settled(self) -> bool:
        return self.incumbent.is_proven_by(self.tree.bound) if self.has_portfolio else self.tree.is_infeasible

    @property
    def is_stopped(self) -> bool:
        return self._monitor.should_stop()

    @property
    def is_over(self) -> bool:
        return self.is_settled or self.is_stopped

    @property
    def seconds_left(self) -> float:
        return self._monitor.seconds_left
