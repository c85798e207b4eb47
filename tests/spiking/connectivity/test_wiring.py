import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from mesospike import (
    AllToAll,
    Box,
    FixedInDegree,
    Gaussian,
    InputError,
    Matrix,
    OneToOne,
    Pairs,
    Random,
)
from mesospike.units import metre, mm, nS
from spiking.connectivity import rules
from spiking.connectivity.rules import Ends


def pairs(rule, ends, seed=1):
    batches = [(x.counts, x.targets.copy()) for x in rule.rows(ends, np.random.default_rng(seed))]
    counts, targets = map(np.concatenate, zip(*batches, strict=True))
    assert len(counts) == ends.sources
    return np.arange(ends.sources).repeat(counts), targets


def table(rule, ends, seed=1):
    counts = np.zeros((ends.sources, ends.targets), int)
    np.add.at(counts, pairs(rule, ends, seed), 1)
    return counts


@given(
    st.integers(1, 70),
    st.floats(0, 1),
    st.booleans(),
    st.sampled_from(["random", "degree", "gaussian"]),
    st.sampled_from([3, 50, 1 << 20]),
)
def test_a_drawn_rule_gives_rising_targets_and_autapses_only_on_request(
    n, share, autapses, kind, batch
):
    places = np.random.default_rng(n).random((n, 3))
    rule = {
        "random": Random(share, autapses=autapses),
        "degree": FixedInDegree(int(share * (n - 1)), autapses=autapses),
        "gaussian": Gaussian(3 * share, 0.4 * metre, autapses=autapses),
    }[kind]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rules, "BATCH", batch)
        sources, targets = pairs(rule, Ends(n, n, True, places, places))
    assert (np.diff(sources * n + targets) > 0).all()
    assert ((targets >= 0) & (targets < n)).all()
    assert autapses or (sources != targets).all()


@pytest.mark.parametrize("probability", [0.003, 0.3, 0.9])
def test_random_wiring_has_binomial_degrees(probability):
    made = table(Random(probability), Ends(1500, 2000))
    for degrees, trials in ((made.sum(0), 1500), (made.sum(1), 2000)):
        variance = trials * probability * (1 - probability)
        assert degrees.mean() == pytest.approx(
            trials * probability, abs=4 * (variance / 1500) ** 0.5
        )
        assert degrees.var() == pytest.approx(variance, rel=0.15)


def test_the_certain_rules_give_exactly_their_pairs():
    own, others = Ends(3, 3, recurrent=True), Ends(3, 3)
    assert (table(AllToAll(), own) == 1 - np.eye(3)).all()
    assert table(AllToAll(autapses=True), own).all()
    assert table(AllToAll(), others).all()
    assert not table(Random(0), others).any()
    assert (table(OneToOne(), own) == np.eye(3)).all()
    assert table(Pairs([1, 0, 1], [2, 1, 2]), Ends(2, 3)).tolist() == [[0, 1, 0], [0, 0, 2]]
    entries = [[0, 2, 0], [-1, 0, 0]]
    for form in (entries, scipy.sparse.coo_matrix(entries)):
        assert table(Matrix(form), Ends(2, 3)).tolist() == [[0, 1, 0], [1, 0, 0]]


def test_a_fixed_in_degree_is_exact_and_favours_no_source():
    made = table(FixedInDegree(100), Ends(400, 400, recurrent=True))
    assert (made.sum(0) == 100).all()
    assert made.sum(1).var() == pytest.approx(100 * (1 - 100 / 399), rel=0.25)
    assert made.sum(1).min() > 100 - 5 * 75**0.5


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("size", "axes", "peak", "width"),
    [
        ([10], "xyz", 0.8, 0.3),
        ([4, 3], "xyz", 0.1, 0.5),
        ([3, 2, 4], "xyz", 0.6, 0.4),
        ([3, 2, 10], "z", 13, 0.5),
        ([3, 2, 4], "xy", 1.1, 2),
    ],
)
def test_gaussian_wiring_follows_its_formula_at_every_distance(size, axes, peak, width, shuffled):
    rng = np.random.default_rng(2)
    here, there = (Box(size * mm).place(n, rng) for n in (1200, 1500))
    if shuffled:
        here, there = rng.permutation(here), rng.permutation(there)
    rule, ends = Gaussian(peak, width * mm, axes=axes), Ends(1200, 1500, False, here, there)
    made = table(rule, ends)
    apart = (here[:, None] - there)[..., ["xyz".index(x) for x in axes]] * 1e3 / width
    distance = np.linalg.norm(apart, axis=2)
    chance = np.minimum(1, peak * np.exp(-(distance**2) / 2))
    assert made[chance == 1].all()
    assert rule.expected(ends)[0] == pytest.approx(chance.sum())
    rings = np.minimum(distance * 2, 8).astype(int).ravel()
    found, mean, variance = (
        np.bincount(rings, x.ravel()) for x in (made, chance, chance * (1 - chance))
    )
    assert (np.abs(found - mean) <= 4 * np.sqrt(variance) + 1).all()
    for axis in (0, 1):  # no cell is favoured, and pairs are independent
        scores = (made - chance).sum(axis) / np.sqrt((chance * (1 - chance)).sum(axis))
        assert scores.std() == pytest.approx(1, abs=0.1)


def test_gaussian_wiring_cuts_off_no_distance():
    ends = Ends(20_000, 20_000, False, np.zeros((20_000, 3)), np.full((20_000, 3), [5e-3, 0, 0]))
    expected = 20_000**2 * np.exp(-(5**2) / 2)
    assert len(pairs(Gaussian(1, 1 * mm), ends)[0]) == pytest.approx(
        expected, abs=4 * expected**0.5
    )


@pytest.mark.parametrize(
    ("rule", "n", "each"),
    [
        (Random(2e-6), 1_000_000, 2),
        (FixedInDegree(2), 50_000, 2),
        (Gaussian(0.4, 2 * mm), 300_000, 0.4 * 2 * (2 * np.pi) ** 0.5),
    ],
)
def test_wiring_billions_of_pairs_costs_only_what_its_synapses_do(rule, n, each):
    places = Box(n * mm).place(n, np.random.default_rng(1))
    pairs(rule, Ends(9, 9, False, places[:9], places[:9]))  # compiling is not what is measured
    tracemalloc.start()
    try:
        count = len(pairs(rule, Ends(n, n, True, places, places))[0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == pytest.approx(each * n, rel=0.01)
    assert peak < 100 * count


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Random(1.5), "cannot be above 1"),
        (lambda: Random(-0.1), "zero or more"),
        (lambda: FixedInDegree(-1), "degree is -1"),
        (lambda: FixedInDegree(3).count(Ends(3, 3, True)), "there are only 2"),
        (lambda: OneToOne().count(Ends(3, 4)), "3 and 4 members"),
        (lambda: Gaussian(1, 5), "width is without a unit"),
        (lambda: Gaussian(1, 1 * mm, axes="w"), "letters of 'xyz'"),
        (lambda: Gaussian(1, 1 * mm).count(Ends(3, 3)), "Give both populations a layout"),
        (lambda: Pairs([0], [0, 1]), "1 sources and 2 targets"),
        (lambda: Pairs([0.5], [0]), "whole numbers"),
        (lambda: Pairs([0], [3]).count(Ends(3, 3)), "numbered from 0 to 2"),
        (lambda: Matrix(np.ones((2, 2)) * nS), "is in S"),
        (lambda: Matrix([[np.nan]]), "finite"),
        (lambda: Matrix(np.ones((3, 2))).count(Ends(2, 3)), "a row for each source"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("degree", [0.25, 2.4])
def test_a_fractional_in_degree_is_rounded_up_as_often_as_its_fraction(degree):
    made = table(FixedInDegree(degree), Ends(12, 5000))
    assert made.max() == 1
    assert set(made.sum(0)) == {int(degree), int(degree) + 1}
    assert made.sum(0).mean() == pytest.approx(degree, abs=4 * 0.5 / 5000**0.5)
