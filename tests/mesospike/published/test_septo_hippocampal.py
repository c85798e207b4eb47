"""The septo-hippocampal circuit, against an independent simulation of its equations."""

import dask
import numpy as np
import pytest

from mesospike import Circuit, InputError, Population, branched_pyramidal, published
from mesospike.cli.settings import build_circuit
from mesospike.engine.planner.compartments import Tree
from mesospike.reproduce import PAPERS
from mesospike.units import cm, mS, ms, nS, pA, second

INDEPENDENT = "agrees with an independent simulation"


def alone(run, currents, duration, **options):
    """The spike times of pyramidal cells, one for each of the currents in pA."""
    circuit, own = Circuit(dt=0.025 * ms), {"current": currents * pA}
    circuit.add("P", Population(branched_pyramidal(**options), len(currents), parameters=own))
    spikes = run(circuit, duration).spikes("P")
    return [spikes.time.values[spikes.cell.values == k] for k in range(len(currents))]


@pytest.mark.parametrize("compartments", [14, 256])
def test_the_pyramidal_tree_keeps_its_area_when_refined(compartments):
    tree = branched_pyramidal(compartments=compartments).morphology
    assert len(tree) == compartments
    assert tree.areas.sum() * 1e12 == pytest.approx(66_815, abs=1)


def test_the_pyramidal_tree_has_its_axial_conductances():
    tree = branched_pyramidal().morphology
    assert tree.axial[[1, 11]] / 1.5 * 1e9 == pytest.approx([523.6, 31.05], rel=1e-4)
    assert tree.sites["tuft"] == (11, 12, 13)


def test_synapses_on_the_tuft_stay_spread_over_it_when_it_is_refined():
    cell = branched_pyramidal(compartments=256)
    reached, tree = Tree(cell, 1).deal("tuft", np.zeros(9, int)), cell.morphology
    assert [np.isin(reached, tree.sites[f"tuft_{k}"]).sum() for k in (1, 2, 3)] == [3, 3, 3]
    assert tree.distances[reached].mean() * 1e6 == pytest.approx(500, abs=7)


def test_a_density_at_the_soma_is_a_keyword_of_the_pyramidal_cell():
    cell = branched_pyramidal(g_Na=45 * mS / cm**2)
    assert cell.equations.parameters["g_Na"] == 45 * mS / cm**2


def test_the_command_line_can_set_the_number_of_compartments():
    circuit = build_circuit("septo-hippocampal", ["compartments=256"])
    assert len(circuit.nodes["P"].cell.morphology) == 256


def test_the_modulator_scales_every_inhibitory_pathway_and_no_other():
    edges = published.septo_hippocampal(synapses="strong", gaba_scale=2).edges
    assert {name: edge.gain / nS for name, edge in edges.items()} == pytest.approx({
        "B -> P": 6, "O -> P": 2.2, "P -> O": 1.5, "P -> B": 0.9, "B -> B": 0.25,
        "O -> B": 1.76, "O -> M": 1, "M -> M": 0.5, "M -> B": 1, "M -> O": 1,
    })  # fmt: skip


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"synapses": "weak"}, "default or strong"),
        ({"gaba_scale": -1}, "cannot be negative"),
        ({"compartments": 13}, "must be from 14"),
        ({"compartments": 20.5}, "whole number"),
        ({"large": "no"}, "true or false"),
    ],
)
def test_a_wrong_keyword_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        published.septo_hippocampal(**keywords)


@pytest.mark.slow
def test_the_pyramidal_rate_converges_as_compartments_are_refined(run):
    def rates(compartments):
        trains = alone(run, [0, 600], 12 * second, compartments=compartments)
        return np.array([1 / np.diff(times[times > 2]).mean() for times in trains])

    coarse, fine, finest = map(rates, (14, 256, 512))
    assert fine == pytest.approx(finest, rel=0.04)
    assert (abs(fine - finest) < abs(coarse - finest) / 2).all()


@pytest.mark.slow
def test_the_reproduction_agrees_with_an_independent_simulation():
    outcomes = [figure.outcome() for figure in PAPERS["septo-hippocampal"](1).values()]
    claims = [x for outcome in dask.compute(*outcomes, scheduler="sync") for x in outcome.claims]
    judged = [claim for claim in claims if claim.claim.endswith(INDEPENDENT)]
    assert len(judged) == 18
    assert [claim for claim in judged if not claim.holds] == []
