import numpy as np
import pytest
import scipy.special
import scipy.stats
import sympy as sp

from mesocore.codegen import random_numbers
from mesocore.codegen.kernel import build_kernel
from mesocore.codegen.memory import aligned
from mesocore.codegen.statements import Assign
from mesocore.codegen.target import Target, host
from mesocore.symbolic.symbols import NormalDraw, UniformDraw

NORMAL, UNIFORM, y = NormalDraw("xi"), UniformDraw("u"), sp.Symbol("y")


def drawn(draw, members, steps=(0,), stream=11, bits=32, **options):
    """A row for each step."""
    arrays = {y: aligned(members, f"float{bits}"), draw: np.array(stream)}
    kernel, rows = build_kernel([Assign({y: draw})], arrays, bits=bits, **options), []
    for step in steps:
        kernel(arrays, members, step)
        rows.append(arrays[y].astype(float))
    return np.array(rows)


@pytest.mark.parametrize("bits", [32, 64])
def test_a_normal_draw_is_the_quantile_of_the_uniform_one_from_the_same_stream(bits):
    chances = (drawn(UNIFORM, 1_000_000, bits=64) + 0.5) % 1
    found = drawn(NORMAL, 1_000_000, bits=bits)
    np.testing.assert_allclose(found, scipy.special.ndtri(chances), atol=1e-4)


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("side", [1, -1])
def test_the_farthest_draws_are_right_and_end_at_6_3_sigma(monkeypatch, bits, side):
    def outermost(v, key, members):
        highest = v.builder.sub(v.integer(2**31 - 1, members.type.element), members)
        return highest if side > 0 else v.builder.not_(highest)

    monkeypatch.setattr(random_numbers, "random_bits", outermost)
    (found,) = drawn(NormalDraw(f"outermost {side}"), 3_000_000, bits=bits)
    expected = -side * scipy.special.ndtri((np.arange(found.size) + 0.5) / 2**32)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert abs(found[0]) == pytest.approx(6.34, abs=0.01)


def test_the_tails_are_as_heavy_as_they_should_be():
    found = drawn(NORMAL, 30_000, range(300))
    for sigma in (2, 3, 4, 4.5):
        expected = scipy.stats.norm.sf(sigma) * found.size
        for count in (np.sum(found > sigma), np.sum(found < -sigma)):
            assert count == pytest.approx(expected, abs=4 * np.sqrt(expected))


@pytest.mark.parametrize("power", [1, 2])
def test_draws_are_uncorrelated_at_every_distance_in_members_and_steps(power):
    found = drawn(NORMAL, 2048, range(1024)) ** power
    found = (found - found.mean()) / found.std()
    correlations = np.fft.irfft2(abs(np.fft.rfft2(found)) ** 2).ravel()[1:] / found.size**0.5
    assert correlations.std() == pytest.approx(1, abs=0.01)
    assert abs(correlations).max() < scipy.stats.norm.isf(1e-3 / correlations.size)


@pytest.mark.parametrize("apart", [1, 2, 16, 1024])
def test_neighbouring_draws_fill_the_cube_evenly(apart):
    found = (drawn(UNIFORM, 40_000, range(30), bits=64) * 16).astype(int)
    in_members = found[:, : -2 * apart : 3], found[:, apart:-apart:3], found[:, 2 * apart :: 3]
    for a, b, c in (in_members, (found[0::3], found[1::3], found[2::3])):
        counts = np.bincount((256 * a + 16 * b + c).ravel(), minlength=4096)
        assert 1e-3 < scipy.stats.chisquare(counts).pvalue < 1 - 1e-3


def test_a_population_mean_varies_as_that_of_independent_cells():
    means = drawn(NORMAL, 1000, range(4000)).mean(axis=1) * np.sqrt(1000)
    assert scipy.stats.kstest(means, "norm").pvalue > 1e-3


def test_streams_are_uncorrelated():
    first, other = (drawn(NORMAL, 400_000, stream=stream)[0] for stream in (11, 12))
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, other**power)[0, 1]) < 4 / np.sqrt(first.size)


def test_every_processor_draws_the_same_within_rounding():
    plain = drawn(NORMAL, 100_000, target=Target(host().triple, "generic"))
    np.testing.assert_allclose(drawn(NORMAL, 100_000, lanes=32), plain, atol=1e-4)
