"""Circuits as one mass."""

import pytest

from bifurcation import continue_equilibria
from mesospike import (
    AllToAll,
    Circuit,
    Mass,
    MesospikeWarning,
    OneToOne,
    OrnsteinUhlenbeck,
    as_mass,
)
from mesospike.units import ms


@pytest.mark.parametrize(("wiring", "sources"), [(AllToAll(), 3), (OneToOne(), 1)])
def test_each_of_several_noises_brings_its_mean_along_its_connections(wiring, sources):
    circuit = Circuit()
    circuit.add("noise", OrnsteinUhlenbeck(sd=1, tau=5 * ms, mean=2, n=3))
    circuit.add("m", Mass({"x": "(u - x)/ms"}, inputs={"u": 0}, n=3))
    circuit.connect("noise", "m", wiring=wiring)
    with pytest.warns(MesospikeWarning, match="only its mean is kept"):
        mass = as_mass(circuit)
    branch = continue_equilibria(mass, "noise.mean", (1, 3))
    assert branch.at(2.5)[0].state["m.x[2]"] == pytest.approx(2.5 * sources)
