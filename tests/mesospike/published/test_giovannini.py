"""The figures in the quick tests are those of an independent simulation, for one seed."""

import pytest

from mesospike import InputError
from mesospike.published import can, can_in, can_ping, propofol
from mesospike.reproduce import PAPERS
from mesospike.reproduce.claims import Measured
from mesospike.reproduce.giovannini_2017.trials import like_paper
from mesospike.units import cm, ms, nS, second, uS

NONE = 0 * uS / cm**2


def test_can_in_keeps_up_a_synchronous_theta_after_its_cue(run):
    result = run(can_in())
    summary = result.summary()
    assert summary["rates"] == pytest.approx({"PCAN": 18.5, "In": 30.3}, rel=0.13)
    assert summary["measures"]["oscillation_frequency"] == pytest.approx(7.46, abs=3 * 0.55)
    assert summary["measures"]["kappa"] == pytest.approx(0.67, abs=3 * 0.03)
    assert result.summary(4 * second)["measures"]["kappa"] == summary["measures"]["kappa"]


@pytest.mark.parametrize("build", [can, can_in, can_ping])
def test_without_can_the_cells_answer_the_cue_and_fall_silent(run, build):
    result = run(build(g_can=NONE), 2.5 * second)
    assert result.summary(0 * second)["rates"]["PCAN"] > 0
    assert not any(result.summary()["rates"].values())


@pytest.mark.parametrize(
    ("keywords", "rate", "kappa", "rhythm"),
    [
        ({}, (20.84, 0.16), (0.38, 0.02), 41.7),
        ({"g_tonic": 15 * nS}, (18.0, 0.5), (0.79, 0.06), 20.13),
        ({"g_tonic": 15 * nS, "parameter_set": "printed"}, (12.4, 0.9), (0.52, 0.07), 19.0),
    ],
)
def test_tonic_inhibition_turns_loose_gamma_into_synchronous_beta(
    run, keywords, rate, kappa, rhythm
):
    summary = run(propofol(**keywords)).summary()
    assert summary["rates"]["In"] == pytest.approx(rate[0], abs=3 * rate[1])
    assert summary["measures"]["kappa"] == pytest.approx(kappa[0], abs=3 * kappa[1])
    assert summary["measures"]["oscillation_frequency"] == pytest.approx(rhythm, abs=1)
    assert summary["settings"]["parameter_set"] == keywords.get("parameter_set", "adjusted")


@pytest.mark.parametrize(
    ("build", "keywords", "message"),
    [
        (can, {"g_can": -5 * uS / cm**2}, "g_can.*negative"),
        (can, {"g_m": 90}, "g_m is without a unit"),
        (can_in, {"w_ic": -1 * nS}, "w_ic.*negative"),
        (propofol, {"g_tonic": -1 * nS}, "g_tonic.*negative"),
        (propofol, {"tau_i": 0 * ms}, "tau_i.*positive"),
        (propofol, {"parameter_set": "thesis"}, "adjusted or printed"),
    ],
)
def test_a_faulty_keyword_is_refused_by_name(build, keywords, message):
    with pytest.raises(InputError, match=message):
        build(**keywords)


@pytest.mark.parametrize(
    ("name", "published", "close", "far"),
    [("rate", 20, 21.9, 22.1), ("κ at 1 nS", 0.2, 0.24, 0.26), ("rate", 0, 0.05, 0.2)],
)
def test_the_rule_for_agreeing_with_the_paper(name, published, close, far):
    assert like_paper(Measured(name, close), published).passed
    assert not like_paper(Measured(name, far), published).passed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["can", "can-in", "can-ping", "propofol"])
def test_every_result_agrees_with_an_independent_simulation(name):
    for figure in PAPERS[name](1).values():
        claims = figure.outcome().compute(scheduler="synchronous").claims
        independent = [x for x in claims if x.claim.endswith("an independent simulation")]
        assert independent
        assert [x for x in independent if not x.holds] == []
