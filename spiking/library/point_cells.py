"""Well-known cells of one compartment. Each takes its parameters and its input as keywords."""

from brian2 import Quantity, cm, ms, msiemens, mV, nS, pA, pF, uA, uM, um, uS

from mesocore.errors import located
from mesocore.values import Value
from spiking import channels
from spiking.neurons.cell import Cell
from spiking.neurons.membrane import Channel, Pool, membrane

_MS_CM2 = msiemens / cm**2


def with_keywords(name: str, cell: Cell, values: dict[str, Value]) -> Cell:
    """`cell` with new `values`. Errors name the library's function, `name`, and not `replace`."""
    with located(name):
        cell.equations.replaced(values)
    return cell.replace(values) if values else cell


def leaky_integrate_and_fire(*, refractory: Quantity = 2 * ms, **values: Value) -> Cell:
    """A leaky integrate-and-fire cell.

        C dv/dt = g_L (E_L - v) + current

    When v passes v_threshold, the cell spikes, and v is held at v_reset for `refractory`.

    Args:
        refractory: The time for which v is held after a spike. Default: 2 ms.
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        C: The capacitance of the cell. Default: 200 pF.
        g_L: The conductance of the leak. Default: 10 nS.
        E_L: The resting potential. Default: -70 mV.
        v_threshold: The spike threshold. Default: -50 mV.
        v_reset: The voltage after a spike. Default: -65 mV.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the state `v`, in volts, which starts at E_L.

    Examples:
        >>> from mesospike import Population, leaky_integrate_and_fire
        >>> from mesospike.units import ms, pA
        >>> cell = leaky_integrate_and_fire(refractory=5 * ms, current=300 * pA)
        >>> cells = Population(cell, 100)
    """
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
    """The adaptive exponential integrate-and-fire cell of Brette & Gerstner (2005).

        C dv/dt = g_L (E_L - v) + g_L Delta_T exp((v - v_T) / Delta_T) - w + current
        tau_w dw/dt = a (v - E_L) - w;        at v_peak, v = v_reset and w += b

    The defaults are their regular-spiking values. The right-hand sides take v no higher than
    v_peak. Even so, a Runge-Kutta step can overflow on the upswing, so the method is Euler's. With
    Delta_T = 0, the cell fires as it passes v_T.

    Args:
        refractory: The time for which v is held after a spike. Default: 0 ms.
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        C: The capacitance of the cell. Default: 281 pF.
        g_L: The conductance of the leak. Default: 30 nS.
        E_L: Its reversal potential. Default: -70.6 mV.
        v_T: The voltage at which the exponential upswing takes over. Default: -50.4 mV.
        Delta_T: The slope factor; the smaller, the sharper a spike's onset. Default: 2 mV.
        tau_w: The time constant of the adaptation current w. Default: 144 ms.
        a: The conductance of subthreshold adaptation. Default: 4 nS.
        b: What each spike adds to w. Default: 80.5 pA.
        v_peak: The voltage at which a spike is counted. Default: 20 mV.
        v_reset: The voltage after a spike. Default: -70.6 mV.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the states `v`, in volts, which starts at E_L, and `w`, in amperes.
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
    """The simple spiking model of Izhikevich (2003), which is regular spiking by default.

        dv/dt = 0.04 v² + 5 v + 140 - u + current / C        du/dt = a (b v - u)
        at 30 mV, v = c and u += d

    The first line is in mV and ms, so u and d are in mV/ms. With C = 1 pF, a current of 10 pA is
    the paper's I = 10.

    Args:
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        a: The rate at which the recovery variable u relaxes. Default: 0.02/ms.
        b: The sensitivity of u to the voltage. Default: 0.2/ms.
        c: The voltage after a spike. Default: -65 mV.
        d: What each spike adds to u. Default: 8 mV/ms.
        C: The capacitance, which scales the current. Default: 1 pF.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the states `v` and `u`, which start at -65 mV and at b v.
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
    """A quadratic integrate-and-fire cell, whose voltage and input are dimensionless.

        tau dv/dt = v² + eta + current;        at v_peak, v = -v_peak

    As in Montbrió, Pazó & Roxin (2015), the cell is refractory after a spike for the time 2 tau /
    v_peak that v would spend beyond ±v_peak, so that it fires at the rate sqrt(eta + current) / (pi
    tau). The step should be well below tau / v_peak.

    Args:
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        tau: The membrane time constant. Default: 10 ms.
        eta: The cell's own constant drive, dimensionless. Default: 0.
        v_peak: The voltage at which a spike is counted, dimensionless. Default: 50.
        current: The input: a further drive until a signal replaces it, dimensionless. Default: 0.

    Returns:
        A `Cell` with the state `v`, which starts at -2.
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
    """A hippocampal pyramidal cell of one compartment, whose CAN current can sustain firing.

        capacitance dv/dt = current / area - I_L - I_Na - I_K - I_M - I_Ca - I_CAN

    After Giovannini et al. (2017), with the g_CAN of Vardalakis et al. (2024). From 36 µS/cm² of
    g_CAN up, it keeps firing after a stimulus. The published rates are those of exponential Euler
    at a step of 0.1 ms, and rise a little with a finer step.

    The kinetics are those of `traub_miles_sodium`, `traub_miles_potassium`, `m_current`, `calcium`,
    `can` and `calcium_pool` in `channels`. A spike is counted when v crosses -20 mV, at most once
    in 3 ms.

    Args:
        noise: The amplitude of white noise on dv/dt, in volts per square root of time, such as
            `1 * mV / ms**0.5`. By default there is none.
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        area: The area of the membrane. Default: 29000 µm².
        capacitance: The membrane's capacitance per area. Default: 1 µF/cm².
        g_L: The conductance density of the leak. Default: 0.01 mS/cm².
        E_L: Its reversal potential. Default: -70 mV.
        g_Na: The conductance density of the sodium current. Default: 50 mS/cm².
        E_Na: Its reversal potential. Default: 50 mV.
        offset_Na: The shift of its kinetics, which moves the spike threshold. Default: -55 mV.
        g_K: The conductance density of the delayed rectifier. Default: 5 mS/cm².
        E_K: Its reversal potential. Default: -100 mV.
        offset_K: The shift of its kinetics. Default: -55 mV.
        g_M: The conductance density of the M current, which adapts firing. Default: 90 µS/cm².
        E_M: Its reversal potential. Default: -100 mV.
        g_Ca: The conductance density of the calcium current. Default: 0.1 mS/cm².
        E_Ca: Its reversal potential. Default: 120 mV.
        g_CAN: The conductance density of the calcium-activated cation current. Default: 25 µS/cm².
        E_CAN: Its reversal potential. Default: -20 mV.
        half_CAN: The calcium concentration that half opens its gate. Default: 0.5 µM.
        closing_CAN: The rate at which that gate closes at 22 °C. Default: 0.0002/ms.
        celsius_CAN: The temperature for that gate, as a dimensionless number of °C. Default: 36.
        influx_Ca: The rise of `Ca` per inward calcium current. Default: 1.5028e-4 mM/ms/(µA/cm²).
        rest_Ca: Its concentration at rest. Default: 0.24 µM.
        tau_Ca: The time constant of its return to rest. Default: 200 ms.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the states `v`, which starts at E_L, the calcium concentration `Ca`, and the
        gates `m_Na`, `h_Na`, `n_K`, `p_M`, `q_Ca`, `r_Ca` and `s_CAN`.

    Examples:
        >>> from mesospike import Population, pyramidal
        >>> from mesospike.units import cm, pA, uS
        >>> cell = pyramidal(g_CAN=50 * uS / cm**2, current=200 * pA)
        >>> round(float(cell.parameters["g_CAN"] / (uS / cm**2)))
        50
        >>> cells = Population(cell, 100)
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
    """The fast-spiking interneuron of Wang & Buzsáki (1996), whose input is a current density.

        capacitance dv/dt = current - I_L - I_Na - I_K

    The kinetics are those of `wang_buzsaki_sodium`, with instantaneous activation, and of
    `wang_buzsaki_potassium` in `channels`. A spike is counted when v crosses -20 mV. Use a step of
    at most 0.05 ms.

    Args:
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        capacitance: The membrane's capacitance per area. Default: 1 µF/cm².
        g_L: The conductance density of the leak. Default: 0.1 mS/cm².
        E_L: Its reversal potential. Default: -65 mV.
        g_Na: The conductance density of the sodium current. Default: 35 mS/cm².
        E_Na: Its reversal potential. Default: 55 mV.
        phi_Na: The factor that speeds up its gate h, dimensionless. Default: 5.
        g_K: The conductance density of the delayed rectifier. Default: 9 mS/cm².
        E_K: Its reversal potential. Default: -90 mV.
        phi_K: The factor that speeds up its gate n, dimensionless. Default: 5.
        current: The input: the injected current per area, until a signal drives it.
            Default: 0 µA/cm².

    Returns:
        A `Cell` with the states `v`, which starts at -64 mV, `h_Na` and `n_K`.
    """
    cell = membrane(_wang_buzsaki_channels(instantaneous=True), area=None, initial={"v": -64 * mV})
    return with_keywords("wang_buzsaki", cell, values)


def basket(*, noise: Quantity | None = None, **values: Value) -> Cell:
    """A fast-spiking basket cell, as in Giovannini et al. (2017).

        capacitance dv/dt = current / area - I_L - I_Na - I_K

    It is the cell of Wang & Buzsáki (1996), except that sodium activation is not instantaneous. The
    kinetics are those of `wang_buzsaki_sodium` and `wang_buzsaki_potassium` in `channels`. A spike
    is counted when v crosses -20 mV, at most once in 3 ms.

    Args:
        noise: The amplitude of white noise on dv/dt, in volts per square root of time, such as
            `1 * mV / ms**0.5`. By default there is none.
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        area: The area of the membrane. Default: 14000 µm².
        capacitance: The membrane's capacitance per area. Default: 1 µF/cm².
        g_L: The conductance density of the leak. Default: 0.1 mS/cm².
        E_L: Its reversal potential. Default: -65 mV.
        g_Na: The conductance density of the sodium current. Default: 35 mS/cm².
        E_Na: Its reversal potential. Default: 55 mV.
        phi_Na: The factor that speeds up its gates m and h, dimensionless. Default: 5.
        g_K: The conductance density of the delayed rectifier. Default: 9 mS/cm².
        E_K: Its reversal potential. Default: -90 mV.
        phi_K: The factor that speeds up its gate n, dimensionless. Default: 5.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the states `v`, which starts at E_L, `m_Na`, `h_Na` and `n_K`.
    """
    parts = _wang_buzsaki_channels(instantaneous=False)
    cell = membrane(
        parts, area=14_000 * um**2, noise=noise, refractory=3 * ms, initial={"v": "E_L"}
    )
    return with_keywords("basket", cell, values)


def oriens_alveus(**values: Value) -> Cell:
    """A hippocampal oriens-alveus (O/A) interneuron, which fires at about 5 Hz without input.

        capacitance dv/dt = current / area - I_L - I_Na - I_K - I_Ca - I_KCa - I_h

    After Wang (2002). The kinetics are those of `wang_buzsaki_sodium`, with instantaneous
    activation, `wang_buzsaki_potassium`, `instantaneous_calcium`, `calcium_activated_potassium`,
    `h_current` and `calcium_pool` in `channels`. A spike is counted when v crosses -10 mV. The
    method is "midpoint"; use a step of 0.025 ms.

    Args:
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        area: The area of the membrane. Default: 1250 µm².
        capacitance: The membrane's capacitance per area. Default: 1 µF/cm².
        g_L: The conductance density of the leak. Default: 0.1 mS/cm².
        E_L: Its reversal potential. Default: -65 mV.
        g_Na: The conductance density of the sodium current. Default: 35 mS/cm².
        E_Na: Its reversal potential. Default: 55 mV.
        phi_Na: The factor that speeds up its gate h, dimensionless. Default: 5.
        g_K: The conductance density of the delayed rectifier. Default: 9 mS/cm².
        E_K: Its reversal potential. Default: -90 mV.
        phi_K: The factor that speeds up its gate n, dimensionless. Default: 5.
        g_Ca: The conductance density of the calcium current. Default: 1 mS/cm².
        E_Ca: Its reversal potential. Default: 120 mV.
        g_KCa: The conductance density of the calcium-activated potassium current.
            Default: 10 mS/cm².
        E_KCa: Its reversal potential. Default: -90 mV.
        half_KCa: The calcium concentration that half opens it. Default: 30 µM.
        g_h: The conductance density of the h current. Default: 0.15 mS/cm².
        E_h: Its reversal potential. Default: -40 mV.
        influx_Ca: The rise of `Ca` per inward calcium current. Default: 0.002 µM/ms/(µA/cm²).
        rest_Ca: Its concentration at rest. Default: 0 µM.
        tau_Ca: The time constant of its return to rest. Default: 80 ms.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the states `v`, which starts at -65 mV, the calcium concentration `Ca`, and
        the gates `h_Na`, `n_K` and `H_h`.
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
    """A GABAergic pacemaker cell of the medial septum.

        capacitance dv/dt = current / area - I_L - I_Na - I_K - I_KS

    After Wang (2002). At 27.5 pA, it fires clusters of spikes at gamma frequency, which recur at
    theta frequency. The kinetics are those of `septal_sodium`, `septal_potassium` and
    `slow_potassium` in `channels`. A spike is counted when v crosses -10 mV. The method is
    "midpoint"; use a step of 0.025 ms.

    Args:
        **values: New values for any of the keywords below, each with its unit. Each may also be a
            sequence with one value for each cell of a `Population`, or a distribution.

    Keyword Args:
        area: The area of the membrane. Default: 1250 µm².
        capacitance: The membrane's capacitance per area. Default: 1 µF/cm².
        g_L: The conductance density of the leak. Default: 0.1 mS/cm².
        E_L: Its reversal potential. Default: -50 mV.
        g_Na: The conductance density of the sodium current. Default: 50 mS/cm².
        E_Na: Its reversal potential. Default: 55 mV.
        phi_Na: The factor that speeds up its gate h, dimensionless. Default: 5.
        g_K: The conductance density of the delayed rectifier. Default: 8 mS/cm².
        E_K: Its reversal potential. Default: -85 mV.
        phi_K: The factor that speeds up its gate n, dimensionless. Default: 5.
        g_KS: The conductance density of the slow potassium current. Default: 12 mS/cm².
        E_KS: Its reversal potential. Default: -85 mV.
        current: The input: the injected current, until a signal drives it. Default: 0 pA.

    Returns:
        A `Cell` with the states `v`, which starts at -65 mV, `h_Na`, `n_K`, `p_KS` and `q_KS`.
    """
    parts = [
        channels.leak(0.1 * _MS_CM2, -50 * mV),
        channels.septal_sodium(50 * _MS_CM2),
        channels.septal_potassium(8 * _MS_CM2),
        channels.slow_potassium(12 * _MS_CM2),
    ]
    cell = membrane(parts, area=1250 * um**2, threshold="v > -10*mV", method="midpoint")
    return with_keywords("septal", cell, values)
