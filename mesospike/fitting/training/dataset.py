"""Recorded runs, end to end and in units of about 1, as both families learn from them."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import sympy as sp
import xarray as xr
from brian2 import Quantity
from numpy.typing import NDArray

from coupling import Circuit
from coupling.meanfield.effective_coupling import effective_coupling
from coupling.meanfield.surrogate_inputs import arrivals
from coupling.nodes.surrogate import Input
from mesocore.errors import InputError
from mesocore.units import Floats
from mesospike.fitting.training.design import Trial
from spiking import Synapse

Singles = NDArray[np.float32]

_BLOCK = 200  # steps
_RUNAWAY, _FAST = 3, 50  # times the highest rate of the undisturbed runs, and at least so many Hz


class FeedbackLinks(NamedTuple):
    """The paths by which the rate of one fitted population reaches an input of another.

    A row of `ends` is a path's source, target, input and steps of delay. A row of `kept` is the
    fraction that each of its two synaptic filters keeps in a step.
    """

    ends: NDArray[np.int64]
    kept: Singles


NO_LINKS = FeedbackLinks(np.zeros((0, 4), np.int64), np.zeros((0, 2), np.float32))


@dataclass(frozen=True)
class Scaling:
    """How a population's data are scaled: to (input − base) / scale, and to rate / `rate`.

    All is in SI units. `meanings` are those of all its inputs, and `varied` names those that did
    not keep one value. It ignores the others.
    """

    meanings: Mapping[str, Input]
    ranges: Mapping[str, tuple[float, float]]
    varied: Sequence[str]
    bases: Sequence[float]
    scales: Sequence[float]
    rate: float

    def symbolic(self) -> tuple[list[sp.Expr], dict[str, Quantity]]:
        """Each input that varied, scaled as it was learnt, and the parameters that this takes."""
        terms, parameters = [], {}
        for name, base, scale in zip(self.varied, self.bases, self.scales, strict=True):
            term, dimension = sp.Symbol(name), self.meanings[name].dimension
            if base:
                parameters[f"{name}_base"] = Quantity(base, dim=dimension)
                term -= sp.Symbol(f"{name}_base")
            parameters[f"{name}_scale"] = Quantity(scale, dim=dimension)
            terms.append(term / sp.Symbol(f"{name}_scale"))
        return terms, parameters


@dataclass(frozen=True)
class TrainingData:
    """The scaled inputs and rates of all training runs, end to end.

    `inputs` and `rates` are by step and population, and run k begins at `starts[k]`.
    A population with fewer inputs than another has zeros for the rest. `gains` are those of the
    `links`, by run.
    """

    step: float
    inputs: Singles
    rates: Singles
    starts: NDArray[np.int64]
    links: FeedbackLinks
    gains: Singles

    def of_population(self, population: int) -> Self:
        """The data of one population, without links."""
        inputs, rates = (x[:, [population]].copy() for x in (self.inputs, self.rates))
        gains = self.gains[:, :0].copy()
        return dataclasses.replace(self, inputs=inputs, rates=rates, links=NO_LINKS, gains=gains)

    def divided(self, parts: int) -> Self:
        """The same data with each step cut into `parts`, by linear interpolation."""
        if parts == 1:
            return self
        ends, kept = self.links
        lags = parts * kept / (1 - kept) + [parts - 1, 0]  # a link's own step of lag shrinks
        kept = (lags / (1 + lags)).astype(np.float32)
        links = FeedbackLinks(ends * np.array([1, 1, 1, parts]), kept)
        inputs, rates = _interpolated(self.inputs, parts), _interpolated(self.rates, parts)
        return type(self)(self.step / parts, inputs, rates, self.starts * parts, links, self.gains)


def _interpolated(values: Singles, parts: int) -> Singles:
    slopes = np.diff(values, axis=0, append=values[-1:])
    between = np.stack(
        [values + k / parts * slopes for k in range(parts)], axis=1, dtype=np.float32
    )
    return between.reshape(parts * len(values), *values.shape[1:])


def prepare(
    trials: Sequence[Trial],
    runs: Sequence[xr.DataArray],
    meanings: Mapping[str, Mapping[str, Input]],
    step: float,
) -> tuple[TrainingData, dict[str, Scaling]]:
    """The training data from recorded `runs`, and how each population's were scaled."""
    trials, runs = zip(*_before_runaway(trials, runs, meanings), strict=True)

    def joined(name: str, default: float = 0.0) -> Floats:
        return np.concatenate([
            x.sel(signal=name).values if name in x.signal else np.full(x.sizes["step"], default)
            for x in runs
        ])  # fmt: skip

    starts = np.cumsum([0, *(x.sizes["step"] for x in runs)])
    shape = starts[-1], len(meanings)
    inputs = np.zeros((*shape, max(map(len, meanings.values()))), np.float32)
    rates, scalings = np.zeros(shape, np.float32), {}
    for p, (node, own) in enumerate(meanings.items()):
        values = {name: joined(f"{node}.{name}", float(x.default)) for name, x in own.items()}
        rate = joined(f"{node}.rate")
        scalings[node] = scaling = _scaling(node, own, values, rate)
        rates[:, p] = rate / scaling.rate
        for m, name in enumerate(scaling.varied):
            inputs[:, p, m] = (values[name] - scaling.bases[m]) / scaling.scales[m]
    inputs = inputs[..., : max(len(x.varied) for x in scalings.values())].copy()
    found = [_links(x.circuit, scalings, step) for x in trials]
    keys = sorted({key for each in found for key in each})
    links = FeedbackLinks(
        np.array([key[:4] for key in keys], np.int64).reshape(-1, 4),
        np.array([key[4:] for key in keys], np.float32).reshape(-1, 2),
    )
    gains = np.array([[each.get(key, 0) for key in keys] for each in found], np.float32)
    return TrainingData(step, inputs, rates, starts, links, gains), scalings


def _before_runaway(
    trials: Sequence[Trial], runs: Sequence[xr.DataArray], nodes: Iterable[str]
) -> Iterator[tuple[Trial, xr.DataArray]]:
    """Each run up to where a disturbance tips it into a seizure, which would outweigh all else."""
    names = [f"{node}.rate" for node in nodes]
    rates = [
        x.sel(signal=names).coarsen(step=_BLOCK, boundary="pad").reduce(np.nanmean) for x in runs
    ]
    calm = [x.values.max(1) for x, trial in zip(rates, trials, strict=True) if not trial.disturbed]
    limits = np.maximum(_RUNAWAY * np.max(calm, axis=0), _FAST)
    for trial, run, rate in zip(trials, runs, rates, strict=True):
        over = np.flatnonzero((limits < rate.values.T).any(1))
        if not len(over):
            yield trial, run
        elif over[0]:
            yield trial, run.isel(step=slice(over[0] * _BLOCK))


def _scaling(
    node: str, own: Mapping[str, Input], inputs: Mapping[str, Floats], rate: Floats
) -> Scaling:
    if not rate.any():
        raise InputError(
            f"{node!r} never fired in the training runs, so there is nothing to learn. Give "
            "ranges in which it does."
        )
    ranges = {name: (float(x.min()), float(x.max())) for name, x in inputs.items()}
    varied = [name for name, (low, high) in ranges.items() if high - low > 1e-5 * abs(high)]
    bases, scales = [], []
    for name in varied:
        (low, high), (least, most) = np.quantile(inputs[name], [0.02, 0.9]), ranges[name]
        scales.append(_short(max(high - low, (most - least) / 100) / 2))
        bases.append(_short(round(low / scales[-1], 1) * scales[-1]))
    return Scaling(own, ranges, varied, bases, scales, _short(rate.mean()))


def _short(number: float) -> float:
    return float(f"{number:.3g}")


def _links(circuit: Circuit, scalings: Mapping[str, Scaling], step: float) -> dict[tuple, float]:
    """The gain of each path by which one fitted population's spikes reach another's input."""
    nodes = list(scalings)
    gains: dict[tuple, float] = {}
    for target, scaling in scalings.items():
        for name, (port, _) in arrivals(circuit.structure, target).items():
            edge = circuit.edges[name]
            source, synapse = edge.source.node, edge.converter(Synapse)
            is_plain = not edge.carries_signal and len(edge.via) == (synapse is not None)
            if source not in scalings or port not in scaling.varied or not is_plain:
                continue
            if synapse is None:  # jumps, which a surrogate gets as their speed, smoothed
                area, times = 1.0, (1e-3, 0.0)
            else:
                area = synapse.jump * float(synapse.decay)
                times = float(synapse.decay), float(synapse.rise or 0)
            # A filter that keeps k lags by k / (1 - k) steps, and a link adds one step.
            lags = np.array(times) / step - [1, 0]
            kept = tuple(lags.clip(0) / (1 + lags.clip(0)))
            found = effective_coupling(circuit.structure, edge)
            m = scaling.varied.index(port)
            size = float(found.strength) * area * scalings[source].rate / scaling.scales[m]
            for delay, share in zip(found.delays, found.shares, strict=True):
                key = nodes.index(source), nodes.index(target), m, round(delay / step), *kept
                gains[key] = gains.get(key, 0) + size * share
    return gains
