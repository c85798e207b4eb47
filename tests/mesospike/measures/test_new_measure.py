"""A measure that is defined outside the package, in one place, works wherever ours do."""

import threading

import numpy as np
import pytest

from mesospike import (
    Circuit,
    InputError,
    Measure,
    Population,
    Result,
    Sine,
    leaky_integrate_and_fire,
    load_circuit,
    save_circuit,
    simulate,
    sweep,
)
from mesospike.measures.kinds import BUILT_IN, KINDS, measure_kind
from mesospike.units import Hz, ms, nA

OPTIONS = {"seed": 1, "threads": 1, "progress": False}


def forget():
    for name in KINDS.keys() - BUILT_IN:
        del KINDS[name]


@pytest.fixture(autouse=True)
def _new_kinds():
    """As in a script or a notebook, no worker can import these functions."""

    @measure_kind("signal", units=lambda unit: unit)
    def rms(signal):
        return np.sqrt((signal**2).mean("time"))

    @measure_kind("spikes", units="s")
    def interval(spikes, quantile=0.5):
        intervals = np.diff(spikes["time"][spikes["cell"] == 0])
        if not intervals.size:
            raise InputError("the first cell has no intervals")
        return np.quantile(intervals, quantile)

    yield
    forget()


def build(current=0.3 * nA):
    circuit = Circuit(duration=300 * ms, settling=100 * ms)
    circuit.add("wave", Sine(current, frequency=20 * Hz))
    circuit.add("E", Population(leaky_integrate_and_fire(current=current), 2))
    circuit.measures["size"] = Measure("rms", "wave.value")
    circuit.measures["period"] = Measure("interval", "E", quantile=0.9)
    return circuit


def theory(nanoamperes):
    period = 2e-3 + 20e-3 * np.log((nanoamperes - 0.05) / (nanoamperes - 0.2))
    return {
        "size": pytest.approx(1e-9 * nanoamperes / np.sqrt(2), rel=1e-5, abs=0),
        "period": pytest.approx(period, abs=2e-4),
    }


@pytest.mark.parametrize("engine", ["fast", "brian2"])
def test_a_summary_has_it_on_both_engines(engine):
    assert simulate(build(), engine=engine, **OPTIONS).summary()["measures"] == theory(0.3)


def test_after_a_swap_it_reads_the_surrogates_rate_or_says_why_not(linear):
    circuit = build()
    circuit.measures["level"] = Measure("rms", "E")
    summary = simulate(circuit.swap("E", linear(circuit, "E")), **OPTIONS).summary()
    assert summary["measures"]["level"] == pytest.approx(100 * 0.3)
    assert summary["measures"]["period"] is None
    assert summary["notes"] == [
        "period is undefined: 'E' ran as a surrogate, which has a rate but no spikes."
    ]


@pytest.mark.parametrize("workers", [0, 1])
def test_a_sweep_has_it_with_its_unit_here_and_on_a_worker(workers):
    found = sweep(build, {"current": [0.1, 0.3, 0.5] * nA}, workers=workers, **OPTIONS).data
    for k, current in ((1, 0.3), (2, 0.5)):
        assert {x: float(found[x][k]) for x in ("size", "period")} == theory(current)
    assert [found[x].attrs["units"] for x in ("size", "period")] == ["A", "s"]
    assert np.isnan(found["period"][0])
    assert "the first cell has no intervals" in str(found["notes"].values[0])


def test_one_that_cannot_travel_is_refused_before_any_worker_starts(monkeypatch):
    lock = threading.Lock()

    @measure_kind("signal")
    def rms(signal):
        return float(lock.locked())

    monkeypatch.delattr("mesospike.parallel.cluster.local")
    with pytest.raises(InputError, match="the measure rms cannot be sent to a worker"):
        sweep(build, {"current": [0.3] * nA}, workers=1, **OPTIONS)


def test_a_circuit_file_can_name_it_only_while_it_is_registered(tmp_path):
    save_circuit(build(), path := tmp_path / "circuit.yaml")
    assert load_circuit(path).measures == build().measures
    forget()
    with pytest.raises(InputError, match="unknown kind 'rms'"):
        load_circuit(path)


def test_a_saved_result_opens_whole_where_it_is_not_registered(tmp_path):
    circuit = build()
    circuit.measures["rate"] = Measure("mean_rate", "E")
    result = simulate(circuit, **OPTIONS)
    result.save(tmp_path / "result.nc")
    forget()
    saved = Result.load(tmp_path / "result.nc")
    assert saved.data.equals(result.data)
    assert saved.circuit.measures == circuit.measures
    summary = saved.summary()
    rate = pytest.approx(summary["rates"]["E"])
    assert summary["measures"] == {"size": None, "period": None, "rate": rate}
    assert summary["notes"][0].startswith("size is undefined: its kind, 'rms', is not registered")
    with pytest.raises(InputError, match="measure 'size': its kind, 'rms', is not registered"):
        simulate(saved.circuit, **OPTIONS)


def test_its_options_and_its_source_are_checked_before_a_run():
    with pytest.raises(InputError, match="Did you mean 'quantile'"):
        Measure("interval", "E", quantil=0.5)
    with pytest.raises(InputError, match="quantile"):
        Measure("interval", "E", quantile=1 * ms)
    circuit = build()
    circuit.measures["period"] = Measure("interval", "wave.value")
    with pytest.raises(InputError, match="unknown spiking node"):
        simulate(circuit, **OPTIONS)


def test_it_may_take_neither_the_name_of_one_of_ours_nor_an_argument_of_measure():
    def mean(signal): ...

    def late(signal, start=0 * ms): ...

    with pytest.raises(InputError, match="'mean' is a kind of the toolkit's own"):
        measure_kind("signal")(mean)
    with pytest.raises(InputError, match="has its own start"):
        measure_kind("signal")(late)


def test_a_sweeps_store_notices_that_a_kind_has_been_edited(tmp_path):
    def stored():
        circuit = Circuit()
        circuit.add("wave", Sine(1, frequency=100 * Hz))
        circuit.measures["size"] = Measure("rms", "wave.value")
        sweep(circuit, {"wave.amplitude": [1, 2]}, 10 * ms, store=tmp_path, workers=0, seed=1)

    stored()
    stored()

    @measure_kind("signal")
    def rms(signal):
        return signal.std("time")

    with pytest.raises(InputError, match="is not as it was"):
        stored()
