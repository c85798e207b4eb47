"""The input that a cell gets from a population which signals a hidden state."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
import sympy as sp
from brian2 import Hz, Quantity, ms, second
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from coupling.stimuli.base import Stimulus
from mesocore.description import default
from mesocore.errors import InputError, require_count
from mesocore.symbolic.equations import Equations
from mesocore.symbolic.symbols import Lookup, UniformDraw
from mesocore.units import Floats, si

_RARE = 1e-7  # the share of steps that may have more spikes than there are slots for
_MOST_SLOTS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class FrozenNoise(Stimulus):
    """A stimulus made of the weighted spikes of Poisson sources that signal a hidden state.

    This is the input of Zeldenrust et al. (2017). The port `state` switches between 0 and 1 at
    random. Source i fires at the rate q_on,i while the state is 1 and at q_off,i while it is 0, and
    has the weight ln(q_on,i / q_off,i). The port `value`, in Hz, is the weighted sum of the spikes,
    smoothed by a causal exponential of unit area. It starts at zero.

    The state and the spikes come from the run's seed: every target gets the same, and so does
    every run with that seed, whatever else in the circuit changes.

    Args:
        tau: The state's correlation time. It turns on at the rate on_fraction / tau, and off at
            (1 - on_fraction) / tau. Default: 50 ms.
        on_fraction: The share of time for which the state is 1. Default: one third, 0.333.
        sources: The number of Poisson sources. Default: 1000.
        rate: Their mean rate, in either state. Default: 0.5 Hz.
        spread: The standard deviation of their rates, divided by `rate`. A negative rate loses its
            sign. Default: 1/√8, or 0.354.
        smoothing: The time constant of the exponential. Default: 5 ms.
        rates_seed: The seed of each source's two rates, which are the same in every run.
            Default: 0.
    """

    tau: Quantity = default(50 * ms)
    on_fraction: float = 1 / 3
    sources: int = 1000
    rate: Quantity = default(0.5 * Hz)
    spread: float = 8**-0.5
    smoothing: Quantity = default(5 * ms)
    rates_seed: int = 0

    can_be_triggered = False

    @property
    def dimension(self) -> Dimension:
        return Hz.dim

    @property
    def ports(self) -> dict[str, Dimension]:
        return {"value": Hz.dim, "state": DIMENSIONLESS}

    @property
    def rates(self) -> Quantity:
        """Each source's rate in Hz, in two rows: while the state is 0, and while it is 1."""
        z = np.random.default_rng(self.rates_seed).standard_normal((2, self.sources))
        return np.abs(1 + self.spread * scipy.stats.zscore(z, axis=1)) * self.rate

    def check(self) -> None:
        for name in ("tau", "smoothing"):
            si(getattr(self, name), second, name, "positive")
        si(self.rate, Hz, "rate", "positive")
        si(self.spread, DIMENSIONLESS, "spread", "positive")
        require_count("sources", self.sources, least=3)
        require_count("rates_seed", self.rates_seed, least=0)
        if not 0 < si(self.on_fraction, DIMENSIONLESS, "on_fraction") < 1:
            raise InputError(f"on_fraction is {self.on_fraction}, but must lie between 0 and 1.")

    def equations_at(self, dt: float) -> Equations:
        value, state, kept, jump, on, stays = sp.symbols("value state kept jump on stays")
        rates = np.asarray(self.rates)
        odds = {f"more_than_{k}": chance for k, chance in enumerate(_candidate_odds(rates, dt))}
        spikes = sum(_weight_of(slot, sp.Symbol(x), self.sources) for slot, x in enumerate(odds))
        faded = -math.expm1(-dt / float(self.smoothing))
        return Equations(
            updates={
                "value": kept * value + jump * spikes,
                "state": _if(UniformDraw("switch") < on + stays * (state - on), 1),
            },
            initial={"value": 0 * Hz, "state": _if(UniformDraw("start") < on, 1)},
            parameters={
                "kept": 1 - faded,
                "jump": faded / dt * Hz,
                "on": self.on_fraction,
                "stays": math.exp(-dt / float(self.tau)),
                **odds,
            },
            tables={"weights": np.log(rates[1] / rates[0]), "shares": rates.ravel() / rates.max()},
        )


def _candidate_odds(rates: Floats, dt: float) -> Floats:
    """The chances that a step has more than 0, 1, 2, ... candidate spikes.

    Spikes are drawn by thinning, so that the cost follows them and not the sources: candidates come
    as if all fired at the highest rate, and each is kept with its source's share of that.
    """
    count = rates.shape[1]
    candidates = scipy.stats.poisson(count * rates.max() * dt)
    slots = max(1, int(candidates.isf(_RARE)))
    if slots > _MOST_SLOTS:
        raise InputError(
            f"the sources fire {count * rates.mean() * dt:.3g} times in a step, which is too often "
            "to draw each spike. Lower dt, rate or sources."
        )
    return candidates.sf(np.arange(slots))


def _weight_of(slot: int, chance: sp.Symbol, sources: int) -> sp.Expr:
    """That of one of a step's candidates, or zero if there are fewer or it is not kept."""
    weights, shares, state = sp.symbols("weights shares state")
    source = sp.floor(sources * UniformDraw(f"source{slot}"))
    is_kept = UniformDraw(f"kept{slot}") < Lookup(shares, source + sources * state)
    return _if(sp.And(UniformDraw("count") < chance, is_kept), Lookup(weights, source))


def _if(condition: sp.Basic, value: sp.Expr | int) -> sp.Expr:
    return sp.Piecewise((value, condition), (0, True))
