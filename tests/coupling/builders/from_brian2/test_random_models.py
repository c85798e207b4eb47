"""Random cells and synapses: the default precision is held to float64, and that to plain Brian2.

`RANDOM_MODELS=2000 pytest -m slow` on this file draws that many.
"""

import os

import brian2
import numpy as np
import pytest

from mesospike import Circuit, Simulation

STEPS, CELLS, QUICK = 600, 3, 12
UNITS = {x: getattr(brian2, x) for x in ("volt", "amp", "siemens", "mmolar", "farad", "hertz")}
# Of a ratio r near 1, a small whole number k and a large one, `big`. None is negative.
SHAPES = [
    "{r}**{k}",
    "{x}**{k}/({x}**{k} + {size}**{k})",
    "1/(1 + ({size}/{x})**{k})",
    "{x}*{x}*{x}/({size}*{size}*{size})",
    "sqrt({r})",
    "{r}**1.5",
    "log(1 + exp({big}*({r} - 0.5)))/{big}",
    "1/(1 + exp({big}*(1 - {r})/10))",
    "{big}*log(1 + {r}/{big})",
    "{big}*(exp({r}/{big}) - 1)",
    "({r} - 0.83)/sinh({r} - 0.83)",
    "({r} - 0.83)/(1 - exp(0.83 - {r}))",
    "1/cosh({k}*{r})",
    "tanh({r})",
    "clip({r}, 0.7, 1.2)",
    "exp(-({r} - 1)**2)",
    "1 + sin({r})",
]
COUNTS = ["count % {k}", "(count // {k}) % 2", "int(count % ({k}*7) == 0)", "(i + count) % 2"]
TIMES = [
    "exp((last - t)/({k}*20*dt))",
    "int(t - last > {k}.25*dt)",
    "1 + sin(2*pi*t/({k}*37*dt))",
    "1/(1 + (t - lastspike)/(50*dt))",
]


class Model:
    """Each state relaxes to a function of those before it, so no error grows by itself."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.dt = rng.choice([0.001, 0.01, 0.1, 1]) * brian2.ms
        self.start = int(rng.choice([0, 0, 10**6, 2**24 + 1, 10**9]))
        self.namespace, self.lines, self.initial, self.sizes = {}, [], {}, []
        self.whole, self.timed = rng.random(2) < 0.25
        self.state("g", "0", most=2.5)
        for name in "abc"[: rng.integers(1, 4)]:
            self.state(name, self.goal())
        self.lines += ["dv/dt = (drive - v)/(30*dt) : 1", "drive : 1 (constant)"]
        self.lines += ["count : integer", "last : second"]
        self.initial |= {
            "drive": rng.uniform(1.1, 2, CELLS),
            "count": rng.choice([0, 2**24 - 2, 2**30]),
            "last": self.start * self.dt,
        }
        self.reset = f"v = 0; count += 1; last = t; a += a_size*{10 ** rng.uniform(-8, -1):.2g}"
        self.method = rng.choice(["euler", "rk2", "rk4", "exponential_euler"])
        # Brian2's exponential Euler multiplies terms out. Then exp(last - t) overflows, and
        # x/(1 - exp(-x)) loses its digits near 0, so it is no reference for those.
        if self.method == "exponential_euler" and (self.timed or "exp(0.83" in str(self.lines)):
            self.method = "euler"

    def value(self, name, size, unit):
        """One for all cells, or one for each."""
        if self.rng.random() < 0.6:
            self.namespace[name] = size * UNITS.get(unit, 1)
        else:
            self.lines.append(f"{name} : {unit} (constant)")
            self.initial[name] = size * self.rng.uniform(0.8, 1.2, CELLS) * UNITS.get(unit, 1)

    def state(self, name, goal, most=8):
        rng, unit = self.rng, self.rng.choice([*UNITS, "1"])
        size = 10 ** rng.uniform(-15, 3)
        self.value(f"{name}_size", size, unit)
        self.value(f"{name}_steps", 10 ** (0.5 + (most - 0.5) * rng.random() ** 2), "1")
        self.lines.append(
            f"d{name}/dt = ({name}_size*({goal}) - {name})/({name}_steps*dt) : {unit}"
        )
        self.initial[name] = size * rng.uniform(0.2, 1.5, CELLS) * UNITS.get(unit, 1)
        self.sizes.append((name, size * UNITS.get(unit, 1), unit))

    def goal(self):
        rng, terms = self.rng, []
        for pool in (SHAPES, SHAPES, COUNTS * int(self.whole), TIMES * int(self.timed)):
            if pool and (not terms or rng.random() < 0.6):
                x = self.sizes[rng.integers(len(self.sizes))][0]
                words = {"x": f"({x} + {x}_size/10)", "size": f"{x}_size", "r": f"({x}/{x}_size)"}
                numbers = {"k": rng.integers(2, 8), "big": rng.choice([20, 150])}
                terms.append(f"({rng.choice(pool).format(**words, **numbers)})")
        total = rng.choice([" + ", "*"]).join(terms)
        return f"0.1 + 1.4*({total})/(1 + {total})"

    def synapses(self, source, cells):
        rng, (_, size, unit) = self.rng, self.sizes[0]
        taus = 10 ** rng.uniform(1, 7, 2) * self.dt
        model = f"""
        dtag/dt = -tag/quick : 1 ({rng.choice(["event-driven", "clock-driven"])})
        w : {unit}
        seen : integer
        then : second
        """
        on_pre = [
            "tag += 0.25",
            "seen += 1",
            f"w += jump*{10 ** rng.uniform(-8, -1):.2g}*tag**{rng.integers(1, 5)}/(1 + tag**4)",
            f"g_post += {rng.choice(['w', 'w*(seen % 3)/2', 'w*(1 - exp((then - t)/slow))'])}",
            "then = t",
        ]
        names = {"quick": taus[0], "slow": taus[1], "jump": size / 4}
        made = brian2.Synapses(
            source, cells, model, on_pre="\n".join(on_pre), on_post="w *= 0.999",
            dt=self.dt, name="links", namespace=self.namespace | names, method="exact",
        )  # fmt: skip
        made.connect()
        made.w, made.seen = size * rng.uniform(0.05, 0.3, len(made)), rng.choice([0, 2**24 - 1])
        made.delay, made.then = rng.integers(0, 9, len(made)) * self.dt, self.start * self.dt
        if "lastupdate" in made.variables:
            made.lastupdate = self.start * self.dt
        return made

    def objects(self):
        cells = brian2.NeuronGroup(
            CELLS, "\n".join(self.lines), self.method, threshold="v > 1", reset=self.reset,
            refractory=2 * self.dt, dt=self.dt, namespace=self.namespace, name="cells",
        )  # fmt: skip
        cells.set_states(self.initial)
        steps = self.start + self.rng.choice(STEPS, 20, replace=False)
        source = brian2.SpikeGeneratorGroup(2, steps % 2, steps * self.dt, dt=self.dt)
        recorded = [*(x[0] for x in self.sizes), "count"]
        return (
            cells,
            source,
            self.synapses(source, cells),
            brian2.StateMonitor(cells, recorded, True),
            brian2.SpikeMonitor(cells),
        )


def check(seed):
    model = Model(seed)
    *_, states, spikes = objects = model.objects()
    circuit, results = Circuit.from_brian2(objects, namespace={}), []
    for options in ({"precision": "float64"}, {}):
        simulation = Simulation(circuit, seed=1, threads=1, progress=False, **options)
        simulation._step = model.start
        results.append(simulation.run(STEPS * model.dt))
    network = brian2.Network(objects)
    network.t_ = float(model.start * model.dt)
    network.run(STEPS * model.dt, namespace={})

    def fired(result):
        train = result.spikes("cells")
        return np.rint(train.time.values / float(model.dt)).astype(int) - model.start

    exact, default = results
    assert len(fired(exact)) > CELLS
    np.testing.assert_array_equal(fired(exact), np.rint(spikes.t / model.dt) - model.start)
    # Rounding may move a spike by a step, and the two runs part there.
    alike = min(set(fired(exact)) ^ set(fired(default)), default=STEPS)
    assert alike == STEPS or np.abs(fired(exact) - alike).min() <= 1
    for name in states.record_variables:
        theirs, ours = np.asarray(getattr(states, name), float).T, exact[f"cells.{name}"].values
        moved, size = np.ptp(theirs, axis=0).max(), np.abs(theirs).max()
        late = 1e-15 * model.start  # Brian2's own times are rounded by so much of a step
        np.testing.assert_allclose(
            ours, theirs, 0, (1e-9 + late) * moved + 1e-13 * size, err_msg=name
        )
        found = default[f"cells.{name}"].values[:alike]
        bound = 0 if name == "count" else 1e-3 * moved + 1e-7 * size
        np.testing.assert_allclose(found, ours[:alike], 0, bound, err_msg=name)


@pytest.mark.parametrize("seed", range(QUICK))
def test_a_random_model(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(QUICK, int(os.environ.get("RANDOM_MODELS", 100))))
def test_many_random_models(seed):
    check(seed)
