import brian2
import numpy as np
import pytest

from mesospike import Circuit, load_circuit, save_circuit


@pytest.fixture(autouse=True)
def _seeded():
    brian2.seed(7)


@pytest.fixture(scope="session")
def compare(run, tmp_path_factory):
    """Run a model as a circuit, and then in plain Brian2: all that it monitors must agree.

    The model is a dict of its variables, such as `locals()` gives. Unless it stays `live`, the
    circuit passes through a file on the way.
    """

    def check(model, duration, engine="fast", rtol=1e-9, live=False):
        objects = [x for x in model.values() if isinstance(x, brian2.BrianObject)]
        groups = {k: x for k, x in model.items() if isinstance(x, brian2.NeuronGroup)}
        spikes = {k: brian2.SpikeMonitor(x) for k, x in groups.items() if "spike" in x.events}
        circuit = Circuit.from_brian2(objects, namespace=model)
        if not live:
            save_circuit(circuit, path := tmp_path_factory.mktemp("model") / "circuit.yaml")
            circuit = load_circuit(path)
        result = run(circuit, duration, engine=engine, precision="float64")
        brian2.Network(objects, spikes).run(duration, namespace=model)
        for name, monitor in spikes.items():
            assert monitor.num_spikes > 1
            np.testing.assert_array_equal(result.spikes(name).cell, monitor.i[:])
            np.testing.assert_allclose(result.spikes(name).time, monitor.t_[:], atol=1e-12)
        names = {x.id: k for k, x in model.items() if isinstance(x, brian2.BrianObject)}
        for monitor in (x for x in objects if isinstance(x, brian2.StateMonitor)):
            for variable in monitor.record_variables:
                theirs = np.asarray(getattr(monitor, variable)).T
                ours = result[f"{names[monitor.source.id]}.{variable}"]
                assert np.ptp(theirs) > 0
                np.testing.assert_allclose(ours, theirs, 0, rtol * np.abs(theirs).max())
        return result

    return check
