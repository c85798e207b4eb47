"""Every entry that takes an array honours or refuses a mask, and a unit of another library."""

import neo
import networkx as nx
import numpy as np
import pandas as pd
import pint
import pytest
import quantities as pq
import xarray as xr

import bifurcation
import mesospike as m
from mesocore.description import same
from mesocore.units import parse_unit
from mesospike import InputError, UnitError, analysis, channels, published
from mesospike.parallel.measuring import _labelled
from mesospike.parallel.points import lay_out
from mesospike.sweeps.targets import Bounds
from mesospike.units import Hz, kHz, ms, mV, nS, second, um, uV, volt

PINT = pint.UnitRegistry()
CELL = m.leaky_integrate_and_fire()
SPIKES = analysis.as_spikes([1, 2, 3] * ms, [0, 1, 2], n=4, stop=1 * second)
SIGNAL = analysis.as_signal(np.random.default_rng(0).normal(size=2000), sampling_rate=1 * kHz)
THREE, SQUARE = [1, 2, 3], [[1, 2, 3], [3, 1, 2], [2, 3, 1]]


def three_cells():
    circuit = m.Circuit()
    circuit.add("a", m.Population(CELL, 3))
    circuit.add("b", m.Population(CELL, 4))
    circuit.add("drive", m.Constant(1 * mV))
    return circuit


def edge(*arguments, **options):
    circuit = three_cells()
    circuit.connect(*arguments, **options)
    return list(circuit.edges.values())


def after(change):
    change(circuit := three_cells())
    return dict(circuit.nodes), dict(circuit.recordings)


def values(labelled):
    parts = labelled.variables.values() if isinstance(labelled, xr.Dataset) else [labelled]
    return [(x.values, x.attrs.get("units")) for x in parts]


def decay(**options):
    return m.Mass({"x": "(u - x)/(1*ms)"}, **{"n": 3, "parameters": {"u": 0 * mV}} | options)


def edges_of(weights, **options):
    return list(m.Circuit.from_matrices(weights, m.onslow(), **options).edges.values())


def graph_with(weights):
    return nx.DiGraph([(0, k + 1, {"weight": x}) for k, x in enumerate(weights)])


PORTS = {"source": "E", "target": "P"}
# The numbers, their unit, and what is made of them.
ENTRIES = {
    "as_signal": (THREE, "uV", lambda x: values(analysis.as_signal(x, sampling_rate=1 * Hz))),
    "as_signal times": (THREE, "ms", lambda x: values(analysis.as_signal(THREE, times=x).time)),
    "as_spikes": (THREE, "ms", lambda x: values(analysis.as_spikes(x, stop=1 * second))),
    "as_spikes cells": (
        THREE, "", lambda x: values(analysis.as_spikes(THREE * ms, x, n=4, stop=1 * second))
    ),
    "cells of a measure": (THREE, "", lambda x: values(analysis.mean_rate(SPIKES, cells=x))),
    "band": ([0.01, 0.02], "kHz", lambda x: values(analysis.band_phase(SIGNAL, x))),
    "comodulogram": (
        [0.005, 0.006], "kHz", lambda x: values(analysis.comodulogram(SIGNAL, phase_frequencies=x))
    ),
    "Sampled": (THREE, "nA", lambda x: m.Sampled(x, interval=1 * ms)),
    "Sampled times": (THREE, "ms", lambda x: m.Sampled(THREE, times=x)),
    "Pulse": (THREE, "ms", lambda x: m.Pulse(1, width=0.1 * ms, start=x)),
    "published": (THREE, "ms", lambda x: published.theta_reset_mass(pulse_times=x).nodes["pulses"]),
    "SpikeSource": (THREE, "ms", lambda x: m.SpikeSource(4, THREE, x)),
    "SpikeSource cells": (THREE, "", lambda x: m.SpikeSource(4, x, THREE * ms)),
    "PoissonSource": (THREE, "kHz", lambda x: m.PoissonSource(3, x)),
    "Population": (THREE, "mV", lambda x: m.Population(CELL, 3, parameters={"E_L": x})),
    "Population initial": (THREE, "mV", lambda x: m.Population(CELL, 3, initial={"v": x})),
    "Cell": (THREE, "mV", lambda x: m.Cell("dv/dt = (u - v)/ms : volt", parameters={"u": x})),
    "library cell": (THREE, "mV", lambda x: m.adex(E_L=x)),
    "Mass": (THREE, "mV", lambda x: decay(parameters={"u": x}, initial={"x": 0 * mV})),
    "Mass initial": (THREE, "mV", lambda x: decay(initial={"x": x})),
    "Kuramoto": (THREE, "kHz", lambda x: m.Kuramoto(n=3, frequency=x)),
    "Kuramoto initial": (THREE, "", lambda x: m.Kuramoto(n=3, frequency=1 * Hz, initial=x)),
    "Kuramoto graph": (SQUARE, "", lambda x: m.Kuramoto(n=3, frequency=1 * Hz, graph=x)),
    "Points": (SQUARE, "um", m.Points),
    "Box": (THREE, "um", m.Box),
    "Slab": ([[1, 1], [2, 1], [1, 3]], "um", lambda x: m.Slab(x, 1 * um)),
    "Section": (THREE, "um", lambda x: m.Section("trunk", x, 1 * um)),
    "Matrix": (SQUARE, "", m.Matrix),
    "Pairs": (THREE, "", lambda x: m.Pairs(x, THREE)),
    "ExponentialRate": (THREE, "", lambda x: edge(
        "b", "a", m.ExponentialRate(1 * ms, cells=x), gain=nS * mV / Hz
    )),
    "weight": (SQUARE, "nS", lambda x: edge("a", "a", m.AMPA, weight=x)),
    "gain": (THREE, "nS", lambda x: edge("drive", "a", gain=x)),
    "delay": (SQUARE, "ms", lambda x: edge("a", "a", m.AMPA, weight=1 * nS, delay=x)),
    "cells of an edge": (THREE, "", lambda x: edge("drive", "b", gain=1 * nS, cells=x)),
    "record": (THREE, "", lambda x: after(lambda c: c.record("b.v", cells=x))),
    "set": (THREE, "mV", lambda x: after(lambda c: c.set("a.E_L", x))),
    "Connectome": (SQUARE, "", lambda x: m.Connectome(x).weights),
    "Connectome lengths": (SQUARE, "mm", lambda x: m.Connectome(SQUARE, lengths=x).lengths),
    "from_graph": (THREE, "", lambda x: m.Connectome.from_graph(graph_with(x)).weights),
    "from_matrices": (SQUARE, "", lambda x: edges_of(x, **PORTS)),
    "from_matrices delays": (SQUARE, "ms", lambda x: edges_of(SQUARE, delays=x, **PORTS)),
    "tabulated": (THREE, "mV", lambda x: channels.tabulated("v", THREE * mV, x)),
    "Measure": ([1, 2], "kHz", lambda x: m.Measure("band_power", "a", band=x)),
    "fi_curve": (THREE, "nA", lambda x: values(m.fi_curve(CELL, x, duration=0.6 * second))),
    "doses": (THREE, "", lambda x: values(m.Drug("d", scales={"a.E_L": 1.1}).simulate(
        three_cells(), x, each=1 * ms
    )["d.value"])),
    "vary": (THREE, "mV", lambda x: values(lay_out({"a.E_L": x}).coordinates["a.E_L"])),
    "a sweep's measure": (THREE, "mV", lambda x: values(_labelled(x))),
    "bounds": ([1, 2], "mV", lambda x: Bounds({"a.E_L": x}).point([0.5])),
    "range": ([1, 2], "", lambda x: values(
        bifurcation.continue_equilibria(m.wilson_cowan(), "P", x).to_xarray()["E"]
    )),
}  # fmt: skip
CARRIERS = {
    "quantities": lambda numbers, unit: pq.Quantity(numbers, unit),
    "a list of quantities": lambda numbers, unit: list(pq.Quantity(numbers, unit)),
    "Pint": lambda numbers, unit: PINT.Quantity(np.array(numbers), unit),
    "Pint in xarray": lambda numbers, unit: xr.DataArray(PINT.Quantity(np.array(numbers), unit)),
    "a label": lambda numbers, unit: xr.DataArray(numbers, attrs={"units": unit}),
}


def natively(numbers, unit):
    return np.array(numbers) * parse_unit(unit) if unit else np.array(numbers)


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_masked_entry_is_refused(entry):
    numbers, unit, make = ENTRIES[entry]
    masked = np.ma.masked_equal(numbers, np.max(numbers))
    given = [masked, list(masked), PINT.Quantity(masked, unit)]
    for x in given + [masked * parse_unit(unit)] * bool(unit):
        with pytest.raises(InputError, match="mask"):
            make(x)


@pytest.mark.parametrize("entry", [name for name, x in ENTRIES.items() if x[1]])
def test_another_librarys_unit_is_converted_or_named_in_a_refusal(entry):
    numbers, unit, make = ENTRIES[entry]
    for name, carrier in CARRIERS.items():
        if (entry, name) == ("a sweep's measure", "a label"):
            continue  # that keeps its label and its numbers
        try:
            outcome = make(carrier(numbers, unit))
        except UnitError as error:
            outcome = error
        if isinstance(outcome, UnitError):
            assert f" {unit}" in str(outcome), name
        else:
            assert same(outcome, make(natively(numbers, unit))), name


@pytest.mark.parametrize("entry", [name for name, x in ENTRIES.items() if not x[1]])
def test_plain_numbers_may_not_have_another_librarys_unit(entry):
    numbers, _, make = ENTRIES[entry]
    for carrier in (CARRIERS["quantities"], CARRIERS["Pint"]):
        with pytest.raises(InputError):
            make(carrier(numbers, "mV"))


@pytest.mark.parametrize("entry", [name for name, x in ENTRIES.items() if not x[1]])
def test_a_mask_that_hides_nothing_changes_nothing(entry):
    numbers, _, make = ENTRIES[entry]
    assert same(make(np.ma.masked_less(numbers, 0)), make(np.array(numbers)))


@pytest.mark.parametrize("carrier", CARRIERS)
def test_recordings_and_descriptions_convert(carrier):
    given = CARRIERS[carrier]([50, -20, 0], "uV")
    signal = analysis.as_signal(given, sampling_rate=1 * pq.kHz)
    assert signal.attrs["units"] == "V"
    np.testing.assert_allclose([signal, signal.time], [[5e-5, -2e-5, 0], [0, 1e-3, 2e-3]])
    np.testing.assert_allclose(m.Sampled(given, interval=1 * ms).values / uV, [50, -20, 0])


@pytest.mark.parametrize(
    ("given", "ours"),
    [
        (2 * pq.mS / pq.cm**2, "mS/cm2"), (2 * pq.MOhm, "Mohm"), (2 / pq.ms, "kHz"),
        (2 * pq.mM, "mM"), (2 * pq.mV / pq.ms, "V/s"), (2 * pq.rad, "1"), (2 * pq.min, "min"),
        (PINT("2 uA/cm**2"), "uA/cm2"), (PINT("2 megaohm"), "Mohm"), (PINT("2 mmol/m**3"), "uM"),
    ],
)  # fmt: skip
def test_compound_units_convert(given, ours):
    ratio = m.Constant(given).amplitude / parse_unit(ours)
    assert ratio == pytest.approx(2)
    assert not hasattr(ratio, "dim")


@pytest.mark.parametrize("given", [36 * pq.degC, PINT.Quantity(36, "degC"), 90 * pq.deg])
def test_a_unit_that_is_not_known_is_refused(given):
    with pytest.raises(UnitError, match="no unit known here"):
        m.Constant(given)


def test_a_mask_over_a_quantity_has_lost_its_unit():
    whole = np.ma.masked_less(THREE, 0)
    for x in (whole * mV, whole * pq.mV, np.ma.array(THREE * mV), np.ma.array(THREE * pq.mV)):
        with pytest.raises(UnitError, match="masks lose the unit"):
            analysis.as_signal(x, sampling_rate=1 * Hz)


def test_a_brian2_unit_inside_xarray_or_pandas_is_kept():
    for x in (xr.DataArray(THREE * mV), pd.Series(THREE * mV)):
        assert same(m.Sampled(x, interval=1 * ms).values, THREE * mV)


def test_a_labelled_array_keeps_its_unit_as_a_signal():
    for label in ("V", "counts"):
        given = xr.DataArray(THREE, attrs={"units": label})
        assert analysis.as_signal(given, sampling_rate=1 * Hz).attrs["units"] == label


def test_a_signal_of_a_result_is_plain_si_numbers_elsewhere():
    signal = analysis.as_signal(THREE * mV, sampling_rate=1 * Hz)
    assert same(m.Sampled(signal, interval=1 * ms).values, THREE * mV / volt)


def test_measures_refuse_units_that_they_would_drop():
    with pytest.raises(UnitError, match="holds quantities in uV"):
        analysis.spectrum(SIGNAL.copy(data=SIGNAL.values * pq.uV))
    with pytest.raises(UnitError, match="holds quantities in V"):
        analysis.plot(SIGNAL.copy(data=SIGNAL.values * mV))
    with pytest.raises(UnitError, match="times in ms"):
        analysis.mean_rate(SPIKES.assign(time=SPIKES.time.assign_attrs(units="ms")))
    with pytest.raises(InputError, match="gaps"):
        analysis.mean_rate(SPIKES.where(SPIKES.cell > 0))
    density = analysis.spectrum(SIGNAL)
    density["frequency"].attrs["units"] = "kHz"
    with pytest.raises(UnitError, match="frequencies in kHz"):
        analysis.band_power(density, (1 * Hz, 2 * Hz))


def analog(channels=1):
    samples = np.arange(10.0 * channels).reshape(10, channels)
    return neo.AnalogSignal(samples, "uV", sampling_rate=2 * pq.kHz, t_start=5 * pq.s, name="lfp")


def test_a_neo_signal_brings_its_times_axes_and_name():
    signal = analysis.as_signal(analog())
    assert (signal.name, signal.dims, signal.attrs["units"]) == ("lfp", ("time",), "V")
    np.testing.assert_allclose(
        [signal, signal.time], [1e-6 * np.arange(10), 5 + np.arange(10) / 2e3]
    )
    assert analysis.as_signal(analog(3)).sizes == {"time": 10, "channel": 3}
    assert analysis.as_signal(analog(), sampling_rate=2 * kHz).time[0] == 5


def test_arguments_that_contradict_a_neo_signal_are_refused():
    with pytest.raises(InputError, match="Check that the rate is 1000 Hz"):
        analysis.as_signal(analog(), sampling_rate=1 * kHz)
    with pytest.raises(InputError, match="time first"):
        analysis.as_signal(analog(10), dims=("channel", "time"))


def test_neo_spike_trains_bring_their_cells_and_period():
    segment = neo.Segment()
    segment.spiketrains = [
        neo.SpikeTrain(x, units="ms", t_start=1000, t_stop=3000) for x in ([1500, 3000], [], [1000])
    ]
    spikes = analysis.as_spikes(segment.spiketrains)
    assert (list(spikes.time), list(spikes.cell)) == ([1, 1.5, 3], [2, 0, 0])
    assert float(analysis.mean_rate(spikes)) == pytest.approx(3 / (3 * 2))
    first = analysis.as_spikes(segment.spiketrains[0], stop=2 * second)
    assert float(analysis.mean_rate(first)) == pytest.approx(1)
    with pytest.raises(InputError, match="would count as silence"):
        analysis.as_spikes(segment.spiketrains, start=0 * second)
    with pytest.raises(InputError, match="stop at different times"):
        analysis.as_spikes([neo.SpikeTrain([], units="s", t_stop=x) for x in (1, 2)])


def test_the_lengths_in_a_graph_keep_their_unit():
    graph = nx.DiGraph([(0, 1, {"length": 3 * pq.cm}), (1, 0, {"length": 2 * PINT.mm})])
    lengths = m.Connectome.from_graph(graph).lengths
    np.testing.assert_allclose(lengths / um, [[0, 30_000], [2000, 0]])
