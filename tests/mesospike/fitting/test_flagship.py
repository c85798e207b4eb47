"""The hippocampus of Vardalakis et al. (2024), swapped, at settings that no training run had."""

import functools

import pytest

from mesospike import Surrogates, check_surrogates, simulate
from mesospike.published import theta_reset
from mesospike.published.catalog import SHIPPED
from mesospike.units import nA

AREAS = ["EC", "DG", "CA3", "CA1"]
GAINS = [(0.16, 0), (0.16, 6), (0.18, 4), (0.3, 0), (0.3, 6)]  # theta_gain in nA, and reset_gain
SEED = 1

# These tests judge what a surrogate does, in or out of its fitted range.
pytestmark = pytest.mark.filterwarnings("ignore:the input .* reaches")


@functools.cache
def shipped():
    return Surrogates.load(SHIPPED / "theta-reset.nc")


def at(theta_gain, reset_gain=4, **others):
    return theta_reset(theta_gain=theta_gain * nA, reset_gain=reset_gain, **others)


@functools.cache
def report(gains):
    return check_surrogates(at(*gains), shipped(), scan={}, seed=SEED, progress=False).data.isel(
        setting=0
    )


@functools.cache
def summaries(gains, swapped):
    """Of the spiking circuit and of the swapped one, over 2 to 6 s."""
    spiking, whole = (
        {
            **dict(zip(x.population.values, x.rate.values, strict=True)),
            **dict(zip(x.measure.values, x.value.values, strict=True)),
        }
        for x in (report(gains).sel(model=model) for model in ("spiking", "swapped"))
    )
    if swapped == "all four":
        return spiking, whole
    partly = simulate(at(*gains).swap(["DG", "CA3"], shipped()), seed=SEED).summary()
    return spiking, partly["rates"] | partly["measures"]


def test_the_shipped_surrogates_nest_gamma_in_theta_and_rest_under_a_weak_drive(run):
    circuit = at(0.18).swap(AREAS, shipped())
    measures = run(circuit).summary()["measures"]
    assert 4.0 < measures["theta_frequency"] < 4.6
    assert 48 <= measures["gamma_frequency"] <= 68
    assert measures["modulation_index"] > 0.1
    for kind in "EI":
        circuit.set(f"septum -> EC/{kind}.gain", 0.05 * nA)
    rates = run(circuit).summary()["rates"]
    assert max(rates[f"{area}/E"] for area in AREAS) < 0.1


MISS = pytest.mark.xfail(reason="four populations have an R² of 0.92 to 0.94", strict=True)


@pytest.mark.slow
@pytest.mark.parametrize("gains", [pytest.param(GAINS[0], marks=MISS), *GAINS[1:]], ids=str)
def test_each_surrogate_explains_its_cells_rate(gains):
    assert report(gains).r2.values.min() >= 0.95


TOLERANCES = {
    "rates": {"rel": 0.1},
    "theta_frequency": {"rel": 0.05},
    "gamma_frequency": {"abs": 8},
    "modulation_index": {"rel": 0.2},
}


@pytest.mark.slow
@pytest.mark.parametrize("what", TOLERANCES)
@pytest.mark.parametrize("swapped", ["DG and CA3", "all four"])
@pytest.mark.parametrize("gains", GAINS, ids=str)
def test_the_swapped_circuit_does_what_the_spiking_one_does(gains, swapped, what):
    names = list(shipped()) if what == "rates" else [what]
    spiking, ours = ({name: x[name] for name in names} for x in summaries(gains, swapped))
    assert ours == pytest.approx(spiking, **TOLERANCES[what])


@pytest.mark.slow
@pytest.mark.parametrize("swapped", [["DG", "CA3"], AREAS], ids=str)
def test_the_swapped_circuit_is_silent_under_a_weak_drive(swapped):
    rates = simulate(at(0.05).swap(swapped, shipped()), seed=SEED).summary()["rates"]
    assert max(rates[f"{area}/E"] for area in AREAS) < 0.1
