"""Well-known cells. Each takes any of its parameters as a keyword, and has the input `current`."""

from brian2 import Quantity, cm, ms, msiemens, mV, nS, pA, pF, uA, uM, um, uS

from mesocore.errors import located
from mesocore.values import Value
from spiking import channels
from spiking.neurons.cell import Cell
from spiking.neurons.membrane import Channel, Pool, membrane

_MS_CM2 = msiemens / cm**2


def with_keywords(name: str, cell: Cell, values: dict[str, Value]) -> Cell:
    with located(name):
        cell.equations.replaced(values)
    return cell.replace(values) if values else cell


def leaky_integrate_and_fire(*, refractory: Quantity = 2 * ms, **values: Value) -> Cell:
    """C dv/dt = g_L (E_L - v) + current. At v_threshold, v is held at v_reset for `refractory`."""
    cell = Cell(
        """
        dv/dt = (g_L*(E_L - v) + current)/C : volt (unless refractory)
        current : amp
        """,
        parameters={
            **{"C": 200 * pF, "g_L": 10 * nS, "E_L": -70 * mV},
            **{"v_threshold": -50 * mV, "v_reset": -65 * mV},
        },
        initial={"v": "E_L"},
        threshold="v > v_threshold",
        reset="v = v_reset",
        refractory=refractory,
    )
    return with_keywords("leaky_integrate_and_fire", cell, values)


def adex(*, refractory: Quantity = 0 * ms, **values: Value) -> Cell:
    """The adaptive exponential cell of Brette & Gerstner (2005), with their regular-spiking values.

        C dv/dt = g_L (E_L - v) + g_L Delta_T exp((v - v_T) / Delta_T) - w + current
        tau_w dw/dt = a (v - E_L) - w;        at v_peak, v = v_reset and w += b

    The right-hand sides take v no higher than v_peak. Even so, a step in stages can overflow on
    the upswing, so the method is Euler's. With Delta_T = 0, the cell fires as it passes v_T.
    """
    cell = Cell(
        """
        dv/dt = (g_L*(E_L - u + Delta_T*exp((u - v_T)/Delta_T)) - w + current)/C
            : volt (unless refractory)
        dw/dt = (a*(u - E_L) - w)/tau_w : amp
        u = min(v, v_peak) : volt
        current : amp
        """,
        parameters={
            **{"C": 281 * pF, "g_L": 30 * nS, "E_L": -70.6 * mV, "v_T": -50.4 * mV},
            **{"Delta_T": 2 * mV, "tau_w": 144 * ms, "a": 4 * nS, "b": 80.5 * pA},
            **{"v_peak": 20 * mV, "v_reset": -70.6 * mV},
        },
        initial={"v": "E_L"},
        threshold="v > v_peak",
        reset="v = v_reset; w += b",
        refractory=refractory,
    )
    return with_keywords("adex", cell, values)


def izhikevich(**values: Value) -> Cell:
    """The cell of Izhikevich (2003), regular spiking by default.

        dv/dt = 0.04 v² + 5 v + 140 - u + current / C        du/dt = a (b v - u)
        at 30 mV, v = c and u += d

    The first line is in mV and ms, so u and d are in mV/ms. With C = 1 pF, a current of 10 pA is
    the paper's I = 10.
    """
    cell = Cell(
        """
        dv/dt = (0.04*v**2/mV + 5*v + 140*mV)/ms - u + current/C : volt
        du/dt = a*(b*min(v, 30*mV) - u) : volt/second
        current : amp
        """,
        parameters={"a": 0.02 / ms, "b": 0.2 / ms, "c": -65 * mV, "d": 8 * mV / ms, "C": 1 * pF},
        initial={"v": -65 * mV, "u": "b*v"},
        threshold="v >= 30*mV",
        reset="v = c; u += d",
    )
    return with_keywords("izhikevich", cell, values)


def quadratic_integrate_and_fire(**values: Value) -> Cell:
    """tau dv/dt = v² + eta + current, from -v_peak to v_peak; all but tau are plain numbers.

    As in Montbrió, Pazó & Roxin (2015), the cell rests after a spike for the 2 tau / v_peak that v
    would spend beyond ±v_peak, so that it fires at sqrt(eta + current) / (pi tau). The step should
    be well below tau / v_peak.
    """
    cell = Cell(
        """
        dv/dt = (v**2 + eta + current)/tau : 1 (unless refractory)
        current : 1
        """,
        parameters={"tau": 10 * ms, "eta": 0, "v_peak": 50},
        initial={"v": -2},
        threshold="v > v_peak",
        reset="v = -v_peak",
        refractory="2*tau/v_peak",
    )
    return with_keywords("quadratic_integrate_and_fire", cell, values)


def pyramidal(*, noise: Quantity | None = None, **values: Value) -> Cell:
    """A hippocampal pyramidal cell, with Na, K, M, Ca and CAN currents, of 29,000 µm².

    After Giovannini et al. (2017), with the g_CAN of Vardalakis et al. (2024), 25 µS/cm². From
    36 µS/cm² up, it keeps firing after a stimulus. `noise` is as in `membrane`. The published
    rates are those of exponential Euler at 0.1 ms, and rise a little with a finer step.
    """
    parts: list[Channel | Pool] = [
        channels.leak(0.01 * _MS_CM2, -70 * mV),
        channels.traub_miles_sodium(50 * _MS_CM2),
        channels.traub_miles_potassium(5 * _MS_CM2),
        channels.m_current(90 * uS / cm**2),
        channels.calcium(0.1 * _MS_CM2),
        channels.can(25 * uS / cm**2),
        channels.calcium_pool(),
    ]
    cell = membrane(
        parts, area=29_000 * um**2, noise=noise, refractory=3 * ms, initial={"v": "E_L"}
    )
    return with_keywords("pyramidal", cell, values)


def _wang_buzsaki_channels(*, instantaneous: bool) -> list[Channel]:
    return [
        channels.leak(0.1 * _MS_CM2, -65 * mV),
        channels.wang_buzsaki_sodium(35 * _MS_CM2, instantaneous=instantaneous),
        channels.wang_buzsaki_potassium(9 * _MS_CM2),
    ]


def wang_buzsaki(**values: Value) -> Cell:
    """The fast-spiking interneuron of Wang & Buzsáki (1996), whose `current` is a density.

    Sodium activation is instantaneous. `phi_Na` and `phi_K` speed up the gates h and n, and are 5.
    Use a step of at most 0.05 ms.
    """
    cell = membrane(_wang_buzsaki_channels(instantaneous=True), area=None, initial={"v": -64 * mV})
    return with_keywords("wang_buzsaki", cell, values)


def basket(*, noise: Quantity | None = None, **values: Value) -> Cell:
    """A fast-spiking interneuron of 14,000 µm², as in Giovannini et al. (2017).

    It is the cell of Wang & Buzsáki (1996), except that sodium activation is not instantaneous.
    `noise` is as in `membrane`.
    """
    parts = _wang_buzsaki_channels(instantaneous=False)
    cell = membrane(
        parts, area=14_000 * um**2, noise=noise, refractory=3 * ms, initial={"v": "E_L"}
    )
    return with_keywords("basket", cell, values)


def oriens_alveus(**values: Value) -> Cell:
    """An O/A interneuron of 1,250 µm², with Na, K, Ca, KCa and h currents.

    After Wang (2002). It fires at about 5 Hz without input. Use a step of 0.025 ms.
    """
    parts = [
        *_wang_buzsaki_channels(instantaneous=True),
        channels.instantaneous_calcium(1 * _MS_CM2),
        channels.calcium_activated_potassium(10 * _MS_CM2),
        channels.h_current(0.15 * _MS_CM2),
    ]
    pool = channels.calcium_pool(influx=0.002 * uM / ms / (uA / cm**2), rest=0 * uM, tau=80 * ms)
    cell = membrane([*parts, pool], area=1250 * um**2, threshold="v > -10*mV", method="midpoint")
    return with_keywords("oriens_alveus", cell, values)


def septal(**values: Value) -> Cell:
    """A GABAergic cell of the medial septum, of 1,250 µm², with Na, K and slow KS currents.

    After Wang (2002). At 27.5 pA, it fires clusters of spikes at gamma frequency, which recur
    at theta. Use a step of 0.025 ms.
    """
    parts = [
        channels.leak(0.1 * _MS_CM2, -50 * mV),
        channels.septal_sodium(50 * _MS_CM2),
        channels.septal_potassium(8 * _MS_CM2),
        channels.slow_potassium(12 * _MS_CM2),
    ]
    cell = membrane(parts, area=1250 * um**2, threshold="v > -10*mV", method="midpoint")
    return with_keywords("septal", cell, values)
