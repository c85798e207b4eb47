"""Brian2's language, a feature at a time, against plain Brian2.

A model either runs on the fast engine, or names a change after which it does.
"""

import brian2
import numpy as np
import pytest
from brian2 import (
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeGeneratorGroup,
    StateMonitor,
    Synapses,
    TimedArray,
)

from mesospike import Circuit, MesospikeWarning
from mesospike.units import Hz, ms

TIMED = TimedArray([0, 1.5, 0.2, 2, 1], dt=2 * ms)
TRACE = "dx/dt = -x/(3*ms) : 1 (event-driven)\n"


def cells(term="0", lines="", flag="", *, then=None, values=None, **options):
    """Four cells that fire at different rates, with a `term` added to their drive."""
    model = f"dv/dt = (2 + 0.4*i - v + {term})/(3*ms) : 1 {flag}\n{lines}"
    group = NeuronGroup(
        4, model, **{"threshold": "v > 1", "reset": "v = 0", "method": "euler", **options}
    )
    group.set_states(values or {})
    trace = StateMonitor(group, "v", record=True)
    found = {"cells": group, "trace": trace, "timed": TIMED, "yes": True, "w_random": 0.1}
    return found | {"further": then and then(group)}


def joined(model="", on_pre=None, to=None, *, ends=None, values=None, then=None, **options):
    """`to`, by default plain cells, with synapses among them."""
    found = to or cells()
    group = found["cells"]
    synapses = Synapses(*(ends(group) if ends else [group]), model=model, on_pre=on_pre, **options)
    synapses.connect()
    synapses.set_states(values or {})
    if then:
        then(synapses)
    return found | {f"synapses{len(found)}": synapses}


def regular(code, lines="u : 1", part=slice(None), term="u", **options):
    def add(group):
        (group if part == slice(None) else group[part]).run_regularly(code, **options)

    return cells(term, lines, then=add)


def parts(group):
    return group[1:], group[2:]


def setting(find, **values):
    return lambda synapses: [setattr(find(synapses), *pair) for pair in values.items()]


def summing(term, lines="", **options):
    return joined(f"{lines}\nu_post = {term} : 1 (summed)", to=cells("u", "u : 1"), **options)


def poisson(weight, rate=10_000 * Hz, to=None, **options):
    """At one spike a step, it draws nothing."""
    found = to or cells(lines="u : 1", values={"u": 0.01})
    return found | {"drive": PoissonInput(found["cells"][1:3], "v", 2, rate, weight, **options)}


def frozen(term, lines=""):
    return cells(term, lines, method="exponential_euler")


def rates_read():
    found, source = cells(), PoissonGroup(2, 10_000 * Hz)
    return joined("", "v += rates_pre/MHz", found, ends=lambda x: (source, x)) | {"source": source}


def from_spikes(**options):
    source = SpikeGeneratorGroup(2, [0, 1], [1, 2] * ms, **options)
    return joined("", "v += 0.2", ends=lambda x: (source, x)) | {"source": source}


def twice_regular(group):
    group.run_regularly("w_random = 2*mV; u += w_random/volt")
    group.run_regularly("u -= 0.01*w_random", order=1)


def with_two_meanings(own):
    source = cells(lines="h = 0.1*c : 1", namespace={"c": 0.5})
    return joined("", "v += h_pre", source, namespace={"c": own})


# In floats, each of these times is a little off the step that it names.
PULSES = "int(t > 9*ms) + int(t >= 1.3*ms) + int(0.9*ms < t) + int(t <= 11*ms) + int(t > 3*ms)"
QUICK = {
    "pulses that begin on a step": lambda: cells(PULSES, threshold="v > 1 or t == 9*ms"),
    "an instantaneous gate": lambda: frozen("m**3*(2 - v)", "m = 1/(1 + exp(-4*v)) : 1"),
    "the sizes of subgroups": lambda: joined(
        "", "v += (N_pre - 1.0/N_post)/(N + N_outgoing)", ends=parts
    ),
    "lastupdate": lambda: joined(
        TRACE,
        "x += 1; v += 0.1*exp((lastupdate - t)/ms)",
        on_post="v_pre -= 0.1*(t - lastupdate)/ms",
        values={"lastupdate": -1 * ms},
    ),
    "synapses whose order matters": lambda: joined(
        "", "v *= 0.8", joined("", "v += 0.1", name="second"), name="first"
    ),
    "run_regularly on a subgroup": lambda: regular("u += 0.1*(i + N)", part=slice(1, 3), dt=2 * ms),
}
MORE = {
    "pulses under RK4": lambda: cells(f"{PULSES} + int(t % (0.9*ms) < 0.3*ms)", method="rk4"),
    "a refractory condition that ends on a step": lambda: cells(
        "100*sin(t/ms)", refractory="(t - lastspike) <= 0.3*ms"
    ),
    "a remainder in place": lambda: joined(
        "n : 1",
        "n += 1; n %= 3; v += 0.1*n",
        cells("0.1*k", "k : integer", reset="v = 0; k += 5; k %= 3"),
    ),
    "a number into a boolean": lambda: cells("int(on)", "on : boolean", reset="v = 0; on = 2*i"),
    "a temporary named as a constant": lambda: cells("u + w_random", "u : 1", then=twice_regular),
    "a removable 0/0 under exponential Euler": lambda: frozen("0.3*(v + 1)/(1 - exp(v + 1))"),
    "a saturating term under exponential Euler": lambda: frozen("-v/(1 + v) + clip(v, 0, 0.5)"),
    "exponential Euler in synapses": lambda: summing(
        "0.1*s", "ds/dt = (v_pre - s*exp(s))/ms : 1 (clock-driven)", method="exponential_euler"
    ),
    "indices in subgroups": lambda: joined("", "v += 0.01*(i + 2*j + N_incoming)", ends=parts),
    "a lastupdate of the model's own": lambda: joined(
        "lastupdate : second", "v += 0.1*exp((lastupdate - t)/ms); lastupdate = t"
    ),
    "a trace of a constant": lambda: joined(
        "dx/dt = (u_post - x)/ms : 1 (event-driven)",
        "v += 0.1*x; x = 0",
        cells(lines="u : 1", values={"u": "i"}),
    ),
    "pathways in an order of their own": lambda: joined(
        "", {"a": "v *= 0.8", "b": "v += 0.1"}, then=setting(lambda x: x.a, order=3)
    ),
    "booleans": lambda: cells(
        "int(not on or on and high)",
        "on : boolean\nhigh = v > 0.5 : boolean\nover = v > 1 : boolean",
        threshold="over",
        reset="v = 0; odd = not on; on = odd and yes",
    ),
    "timestep": lambda: cells("timestep(t, dt) % 3"),
    "integers and an idle temporary": lambda: cells(
        "0.1*k", "k : integer", reset="v = 0; k += 7; k *= 5; k = k//3 % 5; idle = 3"
    ),
    "a variable named output": lambda: joined(
        "", "output += 0.1*v_pre", cells("output", "output : 1")
    ),
    "variables named as our own parts": lambda: joined(
        "weight : 1",
        "w += weight; rate += 0.01; spikes += 0.01",
        cells("w + rate + spikes + mean", "w : 1\nrate : 1\nspikes : 1\nmean : 1"),
        values={"weight": 0.01},
    ),
    "a shared variable": lambda: regular("u += 0.3", "u : 1 (shared)", dt=1 * ms),
    "a shared value, held": lambda: cells(
        "u", "u = sin(t/ms) : 1 (shared, constant over dt)", method="rk4"
    ),
    "not_refractory": lambda: cells("-2*int(not not_refractory)", refractory=0.75 * ms),
    "a refractory subexpression": lambda: cells(
        lines="pause = (2 + i)*ms : second", refractory="pause"
    ),
    "a clamp with no time": lambda: joined(
        "", "u += 0.1", cells("u", "du/dt = -u/ms : 1 (unless refractory)", refractory=0 * ms)
    ),
    "a TimedArray under RK4": lambda: cells("u", "u = timed(t) : 1", method="rk4"),
    "a TimedArray of steps under RK4": lambda: (
        cells("each(t) + timed(t)", method="rk4")
        | {"each": TimedArray([k % 3 for k in range(50)], dt=0.1 * ms)}
    ),
    "synapses with a clock that they do not use": lambda: joined(
        "", "v += 0.1", dt=1 * ms, delay=0.3 * ms
    ),
    "the rates of a PoissonGroup": rates_read,
    "a weight of constants": lambda: poisson("w_random/N*dt/ms"),
    "a sum of a sum": lambda: joined(
        "a_post = 0.1*v_pre : 1 (summed)\nb_post = 0.2*a_pre : 1 (summed)",
        to=cells("b", "a : 1\nb : 1"),
    ),
}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(x, marks=pytest.mark.slow) for x in MORE)])
@pytest.mark.parametrize("engine", ["fast", pytest.param("brian2", marks=pytest.mark.slow)])
def test_a_feature_is_plain_data_and_gives_brian2s_answer(compare, name, engine):
    assert compare((QUICK | MORE)[name](), 12 * ms, engine).attrs["engine"] == engine


def with_an_event():
    nudge = lambda group: group.run_on_event("half", "u += 0.01")  # noqa: E731
    return cells("u", "u : 1", events={"half": "v > 0.5"}, then=nudge)


def with_a_link(flag="(linked)"):
    source = NeuronGroup(1, "dx/dt = 1/(10*ms) : 1", method="euler")
    found = cells("u", f"u : 1 {flag}") | {"source": source}
    if not flag:
        return joined("u_post = x_pre : 1 (summed)", to=found, ends=lambda x: (source, x))
    found["cells"].u = brian2.linked_var(source, "x")
    return found


def ordered_sum(order):
    return summing(
        "0.3*v_pre + 0.1",
        ends=parts,
        then=setting(lambda x: x.summed_updaters["u_post"], order=order),
    )


def early_synapses(order):
    lines = "ds/dt = (v_pre - s)/ms : 1 (clock-driven)"
    return summing("0.1*s", lines, name="a", order=order, method="euler")


def held_after_a_sum(flag):
    return joined("u_post = 0.1*v_pre : 1 (summed)", to=cells("h", f"u : 1\nh = u : 1 {flag}"))


def tracing(lines, flag):
    return joined(lines.format(flag), "v += 0.1*x; x += 0.1", method="euler")


def changing_pause(refractory):
    return cells(lines="pause : second", reset="v = 0; pause += ms", refractory=refractory)


def poisson_before_on_post(order):
    return poisson(0.01, to=joined("", on_post="v_pre *= 0.9"), order=order)


UNLESS, FOLLOWS = "(unless refractory)", "dx/dt = (v_post - x)/(3*ms) : 1 ({})"
CIRCLE = "dx/dt = (y - 2*x)/(3*ms) : 1 ({0})\ndy/dt = (x - 2*y)/(3*ms) : 1 ({0})"
# What the warning says, a model that brings it, and that model with the change that it names.
REASONS = {
    r"event-driven x reads v_post, which changes.* flag x \(clock-driven\)": (
        lambda: tracing(FOLLOWS, "event-driven"),
        lambda: tracing(FOLLOWS, "clock-driven"),
    ),
    r"drive each other.* flag them \(clock-driven\)": (
        lambda: tracing(CIRCLE, "event-driven"),
        lambda: tracing(CIRCLE, "clock-driven"),
    ),
    "weight reads timed, which changes.* PoissonGroup": (
        lambda: poisson("0.01*timed(t)"),
        rates_read,
    ),
    "weight reads u, of each cell.* PoissonGroup": (lambda: poisson("u"), rates_read),
    "weight reads v, which changes.* PoissonGroup": (lambda: poisson("0.01*v"), rates_read),
    "runs before .* both use v.* order above 1": (
        lambda: poisson_before_on_post(0),
        lambda: poisson_before_on_post(2),
    ),
    "custom event 'half'.* run_regularly": (
        with_an_event,
        lambda: regular("u += 0.01*int(v > 0.5)"),
    ),
    r"u is linked.* \(summed\)": (with_a_link, lambda: with_a_link("")),
    "with a period.* list all": (lambda: from_spikes(period=3 * ms), from_spikes),
    "its step is 0.2.* one dt": (lambda: from_spikes(dt=0.2 * ms), from_spikes),
    "runs at when='end'.* when='start'": (
        lambda: regular("u += 0.01", when="end"),
        lambda: regular("u += 0.01", when="start"),
    ),
    "runs between steps.* multiple": (
        lambda: regular("u += 0.01", dt=0.25 * ms),
        lambda: regular("u += 0.01", dt=0.3 * ms),
    ),
    "shared variable u at random.* TimedArray": (
        lambda: regular("u = int(rand() < 2)", "u : 1 (shared)"),
        lambda: cells("timed(t)"),
    ),
    "changes v, which is flagged.* another variable": (
        lambda: cells(flag=UNLESS, refractory=1 * ms, then=lambda x: x.run_regularly("v += 0.01")),
        lambda: cells(
            "u", "u : 1", UNLESS, refractory=1 * ms, then=lambda x: x.run_regularly("u += 0.01")
        ),
    ),
    "after a step's integration has begun.* to -1": (
        lambda: ordered_sum(0),
        lambda: ordered_sum(-1),
    ),
    "integrated before the cells.* order=1": (lambda: early_synapses(0), lambda: early_synapses(1)),
    "reads the sum u at the start.* in an equation": (
        lambda: held_after_a_sum("(constant over dt)"),
        lambda: held_after_a_sum(""),
    ),
    "sum a_post reads the sum b_post.* one sum": (
        lambda: joined(
            "b_post = 0.1*v_pre : 1 (summed)\na_post = 0.2*b_pre : 1 (summed)",
            to=cells("a", "a : 1\nb : 1"),
        ),
        lambda: summing("0.08*v_pre"),
    ),
    "refractory time reads pause.* condition": (
        lambda: changing_pause("pause"),
        lambda: changing_pause("timestep(t - lastspike, dt) < timestep(pause, dt)"),
    ),
    r"clamps a state.* int\(not_refractory\)": (
        lambda: cells(flag=UNLESS, refractory="t - lastspike < 0.55*ms"),
        lambda: cells("(v - 2)*(1 - int(not_refractory))", refractory="t - lastspike < 0.55*ms"),
    ),
    "lastspike was set.* unset": (
        lambda: cells(refractory=3 * ms, values={"lastspike": 0 * ms}),
        lambda: cells(refractory=3 * ms),
    ),
    "it uses lastspike_post.* variable of the synapse": (
        lambda: joined("", "v += 0.1*exp((lastspike_post - t)/ms)", cells(refractory=1 * ms)),
        lambda: joined("last : second", "v += 0.1*exp((last - t)/ms)", on_post="last = t"),
    ),
    "synapses read its not_refractory.* flag the state": (
        lambda: joined("", "v += 0.1*int(not_refractory_post)", cells(refractory="v > 1")),
        lambda: joined("", "v += 0.1", cells(flag=UNLESS, refractory=1 * ms)),
    ),
    r"it uses t_in_timesteps.* timestep\(t, dt\)": (
        lambda: cells("t_in_timesteps % 3"),
        lambda: cells("timestep(t, dt) % 3"),
    ),
    r"reads the TimedArray timed\..* subexpression": (
        lambda: joined("", "v += 0.1*timed(t)"),
        lambda: joined("", "v += 0.1*u", cells(lines="u = timed(t) : 1")),
    ),
    r"otherwise than as timed\(t\).* shift": (
        lambda: cells("timed(t - ms)"),
        lambda: cells("timed(t)"),
    ),
    r"holds a value.* remove that flag": (
        lambda: joined("h = 0.1*sin(t/ms) : 1 (constant over dt)", "v += h"),
        lambda: joined("h = 0.1*sin(t/ms) : 1", "v += h"),
    ),
    r"runs regularly on synapses.* \(clock-driven\)": (
        lambda: joined("w : 1", "v += w", then=lambda x: x.run_regularly("w += 0.001")),
        lambda: joined("dw/dt = 0.01/ms : 1 (clock-driven)", "v += w", method="euler"),
    ),
    "subexpression h after w has changed.* write h out": (
        lambda: joined("w : 1\nh = 2*w : 1\nx : 1", "w += 0.01; x = h; v = v + x"),
        lambda: joined("w : 1\nx : 1", "w += 0.01; x = 2*w; v += x"),
    ),
    "changes v and then uses it as v_post.* one name": (
        lambda: joined("x : 1", "v = v + 0.1; x = v_post; v = v - 0.1*x"),
        lambda: joined("x : 1", "v = v + 0.1; x = v; v = v - 0.1*x"),
    ),
    "gives c the synapses' value.* the same c": (
        lambda: with_two_meanings(1),
        lambda: with_two_meanings(0.5),
    ),
    "it uses delay.* variable of the synapse": (
        lambda: joined("", "v += 0.1*delay/ms", delay=1 * ms) | {"delay": 3 * ms},
        lambda: joined("lag : second", "v += 0.1*lag/ms", delay=1 * ms, values={"lag": 1 * ms}),
    ),
    "sums into the integer u.* the unit 1": (
        lambda: joined("u_post = 0.7*v_pre : 1 (summed)", to=cells("u", "u : integer")),
        lambda: summing("0.7*v_pre"),
    ),
    "top holds inf.* a finite value": (
        lambda: cells("clip(v, 0, top)", "top : 1", values={"top": float("inf")}),
        lambda: cells("clip(v, 0, top)", "top : 1", values={"top": 1e30}),
    ),
    "not active.* leave it out": (
        lambda: joined("", "v += 0.1", then=setting(lambda x: x, active=False)),
        cells,
    ),
}


@pytest.mark.parametrize(
    "said", [x if k < 3 else pytest.param(x, marks=pytest.mark.slow) for k, x in enumerate(REASONS)]
)
def test_a_fall_back_gives_brian2s_answer_and_names_the_change_that_ends_it(compare, said):
    given, changed = REASONS[said]
    with pytest.warns(MesospikeWarning, match=f"running on Brian2 .*{said}"):
        compare(given(), 12 * ms, live=True)
    assert compare(changed(), 12 * ms).attrs["engine"] == "fast"


def test_a_monitor_of_a_sum_says_that_brian2s_lags():
    model = summing("0.1*v_pre")
    with pytest.warns(MesospikeWarning, match="records u with the sums of each step"):
        Circuit.from_brian2(
            [x for x in model.values() if isinstance(x, brian2.BrianObject)],
            StateMonitor(model["cells"], "u", record=0),
        )


def test_live_objects_keep_the_delays_that_they_were_imported_with(run):
    model = joined("", "v += 0.1", with_an_event(), delay=1 * ms)
    objects = [x for x in model.values() if isinstance(x, brian2.BrianObject)]
    circuit = Circuit.from_brian2(objects, namespace=model)
    synapses = next(x for x in objects if isinstance(x, Synapses))
    synapses.delay = 3 * ms
    ours = run(circuit, 5 * ms, engine="brian2")["cells.v"]
    assert synapses.delay == 3 * ms
    synapses.delay = 1 * ms
    brian2.Network(objects).run(5 * ms)
    np.testing.assert_allclose(ours, model["trace"].v.T, atol=1e-12)
