"""Figures 3, 5 and 6 of Vardalakis et al. (2024), at full size.

Expected values are those of an independent simulation of the same equations.
"""

import functools

import numpy as np
import pytest

from mesospike import Simulation, simulate
from mesospike.published import theta_reset
from mesospike.units import nA, second

pytestmark = pytest.mark.slow

PEAK, TROUGH = 0, np.pi
RATES = {"EC": (12.4, 67), "DG": (15.4, 68), "CA3": (17.9, 45), "CA1": (11.9, 48)}


@functools.cache
def settled(theta_gain, reset_gain):
    circuit = theta_reset(
        theta_gain=theta_gain * nA, reset_gain=reset_gain, pulse_times=[99 * second]
    )
    simulation = Simulation(circuit, seed=1)
    simulation.run(1.5 * second)
    return simulation


def outcome(theta_gain, reset_gain=4, phase=None):
    """CA1 E's rate and the measures over 3-5 s, after a pulse at the first `phase` from 1.5 s."""
    trial = settled(theta_gain, reset_gain).fork()
    if phase is not None:
        unstimulated = trial.fork().run(0.25 * second)["septum.phase"]
        turned = np.unwrap(unstimulated)
        onset = unstimulated.time[
            np.argmax(turned >= turned[0] + (phase - turned[0]) % (2 * np.pi))
        ]
        trial.set("pulses.start", float(onset) * second)
    summary = trial.run(3.5 * second).summary(3 * second)
    return summary["rates"]["CA1/E"], summary["measures"]


def test_figure_3_strong_theta_drive_gives_theta_nested_gamma():
    summary = simulate(theta_reset(), seed=1).summary()
    assert summary["window"] == [2, 6]
    assert 4.0 <= summary["measures"]["theta_frequency"] <= 4.6
    assert 48 <= summary["measures"]["gamma_frequency"] <= 68
    assert summary["measures"]["modulation_index"] > 0.10
    assert summary["measures"]["coherence"] == pytest.approx(0.99, abs=0.005)
    for area, rates in RATES.items():
        assert [summary["rates"][f"{area}/{kind}"] for kind in "EI"] == pytest.approx(
            rates, rel=0.1
        )


def test_figure_5a_under_weak_drive_a_pulse_starts_nothing_that_lasts():
    assert outcome(0.05, phase=PEAK)[0] < 0.1


def test_figure_5b_under_middling_drive_the_circuit_stays_silent():
    assert outcome(0.13)[0] < 0.1


def test_figure_6a_a_pulse_at_the_peak_restores_the_rhythm():
    rate, measures = outcome(0.13, phase=PEAK)
    assert rate == pytest.approx(10.0, rel=0.1)
    assert measures["theta_frequency"] == pytest.approx(4.2, abs=0.3)
    assert measures["modulation_index"] > 0.08


def test_figure_6b_it_does_so_without_reset_too():
    rate, measures = outcome(0.13, reset_gain=0, phase=PEAK)
    assert rate == pytest.approx(8.55, rel=0.15)
    assert measures["theta_frequency"] == pytest.approx(6.0, rel=0.15)
    assert measures["modulation_index"] == pytest.approx(0.075, rel=0.15)


def test_figure_6c_with_reset_a_pulse_at_the_trough_restores_it():
    assert outcome(0.13, phase=TROUGH)[0] > 8


def test_figure_6d_without_reset_a_pulse_at_the_trough_fails():
    assert outcome(0.13, reset_gain=0, phase=TROUGH)[0] < 0.5
