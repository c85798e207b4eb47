"""A report tells a right surrogate from a wrong one. The cells have an exact mean field."""

import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pytest

from mesospike import (
    Circuit,
    Constant,
    ExponentialRate,
    InputError,
    Measure,
    Population,
    Sine,
    check_surrogates,
    quadratic_integrate_and_fire,
)
from mesospike.units import Hz, ms

SCAN = {"drive.offset": (-2, 4)}


def bistable(offset=3):
    """Montbrió et al. (2015), Figure 1: J = 15 and Δ = 1, so eta + drive folds at -5.74, -3.14."""
    circuit = Circuit("bistable", dt=0.02 * ms, duration=400 * ms, settling=200 * ms)
    eta = -5 + np.tan(np.pi * (np.arange(1, 2001) / 2001 - 0.5))
    circuit.add("E", Population(quadratic_integrate_and_fire(), 2000, parameters={"eta": eta}))
    circuit.add("drive", Sine(0.05, frequency=10 * Hz, offset=offset))
    circuit.connect("drive", "E")
    circuit.connect("E", "E.current", ExponentialRate(1 * ms), gain=15 * 10 * ms)
    circuit.measures["level"] = Measure("mean", "E")
    return circuit


def check(surrogate, circuit=None, *settings, **options):
    return check_surrogates(
        circuit or bistable(), {"E": surrogate}, *settings, seed=1, threads=1, **options
    )


@pytest.fixture(scope="module")
def exact():
    return bistable().swap("E").nodes["E"]


def test_an_exact_reduction_leaves_no_doubt_and_has_the_folds_of_theory(exact):
    report = check(exact, scan=SCAN)
    assert not report.doubts
    assert str(report).endswith("No doubts.")
    assert report.data["r2"].item() > 0.99
    for model in ("spiking", "swapped"):
        found = report.data["threshold"].sel(model=model, start=["activity", "rest"]).values
        assert found == pytest.approx([-0.74, 1.86], abs=0.25)  # a step of the scan is 0.19


def test_a_wrong_threshold_shows_behind_a_good_score(exact):
    lazy = dict(exact.derivatives)
    lazy["v"] = f"{lazy['v']} - 1.2*exp(-(rate*tau)**4*20)/tau"  # only while the rate is low
    wrong = dataclasses.replace(exact, derivatives=lazy)
    report = check(wrong, bistable(4), scan=SCAN)
    rates = report.data["rate"].values.ravel()
    assert rates[1] == pytest.approx(rates[0], rel=0.02)
    assert report.data["r2"].item() > 0.9
    (doubt,) = report.doubts
    assert "from rest, the threshold in drive.offset" in doubt
    (marked,) = [line for line in str(report).splitlines() if line.endswith("!")]
    assert marked.startswith("  from rest")
    figure = report.plot()
    marks = [x.get_xdata()[0] for x in figure.axes[3].lines if len(x.get_xdata()) == 2]
    assert max(marks) == pytest.approx(1.86 + 1.2, abs=0.3)
    plt.close(figure)


def test_wrong_rates_and_measures_are_named_with_their_setting(exact):
    report = check(exact.replace({"tau": 20 * ms}), bistable, [{"offset": 3.5}], scan={})
    assert "threshold" not in report.data
    rate, measure = report.doubts
    assert rate.startswith("at offset=3.5, 'E' fires at")
    assert "in open loop" in rate
    assert "'level' is" in measure


def test_a_surrogate_that_blows_up_or_leaves_its_range_is_reported_and_not_raised(exact):
    burst = dataclasses.replace(exact, derivatives={**exact.derivatives, "v": "(v**2 + 1)/tau"})
    assert "the swapped run failed" in check(burst, scan={}).doubts[-1]
    narrow = dataclasses.replace(exact, ranges={"current": (0, 1)})
    assert "the input current of 'E' reaches" in check(narrow, scan={}).doubts[-1]


def test_a_rhythm_that_the_cells_lack_is_a_doubt_even_at_the_right_mean(exact):
    ringing = dict(exact.derivatives, rate="(135*Hz*(1 + sin(2*pi*50*Hz*t)) - rate)/ms", v="-v/tau")
    (doubt,) = check(dataclasses.replace(exact, derivatives=ringing), scan={}).doubts
    assert doubt.startswith("'E' swings by")


def test_by_default_the_scan_is_of_all_that_drives_the_cells(exact):
    circuit = bistable(2)
    circuit.add("more", Constant(2))
    circuit.connect("more", "E")
    found = check(exact, circuit).data["threshold"].sel(start="rest").values
    assert found == pytest.approx(1.86 / 4, abs=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scan": {"drive.offset": (2, 1)}}, "to a higher one"),
        ({"scan": {"drive.offset": (1, 2 * ms)}}, "upper end"),
        ({"scan": {"drive.ofset": (1, 2)}}, "Did you mean 'offset'"),
        ({"scan": {"a": (1, 2), "b": (1, 2)}}, "one key"),
        ({"settings": {"drive.offset": 1}}, "must be a list"),
        ({"duration": 10 * ms}, "too short"),
    ],
)
def test_a_bad_request_is_refused_before_anything_runs(exact, options, message):
    with pytest.raises(InputError, match=message):
        check(exact, **options)
