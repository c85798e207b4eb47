"""Equations with many long definitions are differentiated without being written out."""

import numpy as np
import pytest

from bifurcation import continue_all
from bifurcation.system import vector_field
from bifurcation.system.derivatives import ChainRuleDerivatives
from mesoscale import Mass


def hopf():
    """dz/dt = (mu + 2i - |z|²) z, with |z|² by way of two definitions."""
    return Mass(
        {"x": "growth*x - 2*y", "y": "growth*y + 2*x"},
        outputs={"growth": "mu - square", "square": "x**2 + y**2", "bent": "tanh(growth)"},
        parameters={"mu": -0.5},
    )


@pytest.fixture
def by_name(monkeypatch):
    return lambda: monkeypatch.setattr(vector_field, "_MANY_SUMS", 0)


def test_derivatives_by_the_chain_rule_equal_the_written_out_ones(by_name):
    mass = Mass(
        {"x": "bent*y - x", "y": "exp(square) - mu*bent"},
        outputs=hopf().outputs,
        parameters={"mu": 1},
    )
    points, directions = np.random.default_rng(1).normal(size=(2, 4, 5, 3)) / 2

    def everything():
        f = vector_field.VectorField.of(mass).freeing(["mu"])
        found = *f.linearize(points), f.second(points, directions), f.third(points, directions)
        return isinstance(f._derivatives, ChainRuleDerivatives), [
            *found,
            f.variables(points)["bent"],
        ]

    was_chained, written_out = everything()
    by_name()
    is_chained, found = everything()
    assert (was_chained, is_chained) == (False, True)
    for ours, theirs in zip(found, written_out, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-10, abs=1e-12)


def test_the_hopf_normal_form_has_its_diagram_by_the_chain_rule(by_name):
    by_name()
    equilibria, cycles = continue_all(hopf(), "mu", (-1, 1))
    (point,) = equilibria.points
    assert (point.value, point.criticality) == (pytest.approx(0, abs=1e-9), "super")
    (cycle,) = cycles.at(0.25)
    assert (cycle.period, cycle.maximum["x"]) == pytest.approx((np.pi, 0.5))
