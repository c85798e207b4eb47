"""Well-known masses. Each takes its parameters and the defaults of its inputs as keywords."""

import sympy as sp
from brian2 import Hz, ms, mV, second

from mesocore.errors import located
from mesocore.values import Value
from mesoscale.mass import Mass


def _with_keywords(name: str, mass: Mass, values: dict[str, Value]) -> Mass:
    """`mass` with new `values`. Errors name the library's function, `name`."""
    with located(name):
        return mass.replace(**mass.equations.replaced(values)) if values else mass


def wilson_cowan(*, shifted: bool = True, **values: Value) -> Mass:
    """The Wilson-Cowan model: the active fractions of an excitatory and an inhibitory population.

        tau_e dE/dt = -E + (k_e - r_e E) S_e(w_ee E - w_ie I + P)
        tau_i dI/dt = -I + (k_i - r_i I) S_i(w_ei E - w_ii I + Q)
        S(x) = 1 / (1 + exp(-a (x - theta))) - shift,      k = 1 - shift

    After Wilson & Cowan (1972), with their oscillating parameter set; P = 1.25 gives a rhythm of
    25 Hz. E and I are fractions, not rates in Hz. w_xy is the weight from x to y.

    Args:
        shifted: Whether each sigmoid is shifted down so that S(0) = 0, as in the paper, which makes
            E = I = 0 a resting state. If not, it is the plain logistic function. Default: True.
        **values: New values for any of the keywords below, each with its unit. That of an input is
            the value that it has while no edge drives it.

    Keyword Args:
        w_ee: The weight from E to E, dimensionless. Default: 16.
        w_ie: The weight from I to E, dimensionless. Default: 12.
        w_ei: The weight from E to I, dimensionless. Default: 15.
        w_ii: The weight from I to I, dimensionless. Default: 3.
        a_e: The steepness of the excitatory sigmoid, dimensionless. Default: 1.3.
        a_i: The steepness of the inhibitory sigmoid, dimensionless. Default: 2.
        theta_e: The threshold of the excitatory sigmoid, dimensionless. Default: 4.
        theta_i: The threshold of the inhibitory sigmoid, dimensionless. Default: 3.7.
        r_e: The refractory factor of E, dimensionless. Default: 1.
        r_i: The refractory factor of I, dimensionless. Default: 1.
        tau_e: The time constant of E. Default: 8 ms.
        tau_i: The time constant of I. Default: 8 ms.
        P: The input to E, dimensionless. Default: 0.
        Q: The input to I, dimensionless. Default: 0.

    Returns:
        A `Mass` with the states `E` and `I`, which start at 0, the inputs `P` and `Q`, and the
        sigmoids' values `S_e` and `S_i` as outputs. All are dimensionless.

    Examples:
        >>> from mesospike import Circuit, simulate, wilson_cowan
        >>> from mesospike.units import ms
        >>> circuit = Circuit()
        >>> circuit.add("cortex", wilson_cowan(P=1.25))
        >>> cycle = simulate(circuit, 500 * ms).between(400 * ms)
        >>> round(float(cycle["cortex.E"].max()), 2)
        0.27
    """
    derivatives, outputs = {}, {}
    for x, drive in (("E", "w_ee*E - w_ie*I + P"), ("I", "w_ei*E - w_ii*I + Q")):
        kind = x.lower()
        shift = f"1/(1 + exp(a_{kind}*theta_{kind}))" if shifted else "0"
        outputs[f"S_{kind}"] = f"1/(1 + exp(-a_{kind}*({drive} - theta_{kind}))) - {shift}"
        derivatives[x] = f"(-{x} + (1 - {shift} - r_{kind}*{x})*S_{kind})/tau_{kind}"
    mass = Mass(
        derivatives,
        outputs=outputs,
        parameters={
            **{"w_ee": 16, "w_ie": 12, "a_e": 1.3, "theta_e": 4, "r_e": 1, "tau_e": 8 * ms},
            **{"w_ei": 15, "w_ii": 3, "a_i": 2, "theta_i": 3.7, "r_i": 1, "tau_i": 8 * ms},
        },
        inputs={"P": 0, "Q": 0},
    )
    return _with_keywords("wilson_cowan", mass, values)


def onslow(**values: Value) -> Mass:
    """An excitatory-inhibitory pair that makes gamma while its input P is in a middle range.

        tau_e dE/dt = -E + f(P + w_ee E - w_ie I)
        tau_i dI/dt = -I + f(Q + w_ei E),          f(x) = 1 / (1 + exp(-beta (x - x_half)))

    After Onslow, Jones & Bogacz (2014), with their weights. The sigmoid is not shifted. It
    oscillates for P between 0.4 and 1.2.

    Args:
        **values: New values for any of the keywords below, each with its unit. That of an input is
            the value that it has while no edge drives it.

    Keyword Args:
        w_ee: The weight from E to E, dimensionless. Default: 2.4.
        w_ei: The weight from E to I, dimensionless. Default: 2.
        w_ie: The weight from I to E, dimensionless. Default: 2.
        beta: The steepness of the sigmoid, dimensionless. Default: 4.
        x_half: The drive at which the sigmoid is a half, dimensionless. Default: 1.
        tau_e: The time constant of E. Default: 3.2 ms.
        tau_i: The time constant of I. Default: 3.2 ms.
        P: The input to E, dimensionless. Default: 0.
        Q: The input to I, dimensionless. Default: 0.

    Returns:
        A `Mass` with the dimensionless states `E` and `I`, which start at 0, and the inputs `P` and
        `Q`.
    """
    mass = Mass(
        {
            "E": "(-E + 1/(1 + exp(-beta*(P + w_ee*E - w_ie*I - x_half))))/tau_e",
            "I": "(-I + 1/(1 + exp(-beta*(Q + w_ei*E - x_half))))/tau_i",
        },
        parameters={
            **{"w_ee": 2.4, "w_ei": 2, "w_ie": 2, "beta": 4, "x_half": 1},
            **{"tau_e": 3.2 * ms, "tau_i": 3.2 * ms},
        },
        inputs={"P": 0, "Q": 0},
    )
    return _with_keywords("onslow", mass, values)


def jansen_rit(**values: Value) -> Mass:
    """The Jansen-Rit cortical column: pyramidal cells with an excitatory and an inhibitory loop.

        y0'' = A a S(y1 - y2)          - 2 a y0' - a² y0
        y1'' = A a (p + C2 S(C1 y0))   - 2 a y1' - a² y1
        y2'' = B b C4 S(C3 y0)         - 2 b y2' - b² y2,    S(v) = 2 e0 / (1 + exp(r (v0 - v)))

    After Jansen & Rit (1995), with their standard values. y0 is the postsynaptic potential that the
    pyramidal cells cause in the interneurons; y1 and y2 are the excitatory and the inhibitory one
    in the pyramidal cells.

    Args:
        **values: New values for any of the keywords below, each with its unit. That of an input is
            the value that it has while no edge drives it.

    Keyword Args:
        A: The amplitude of the excitatory synaptic response. Default: 3.25 mV.
        B: The amplitude of the inhibitory synaptic response. Default: 22 mV.
        a: The inverse time constant of excitation. Default: 100/s.
        b: The inverse time constant of inhibition. Default: 50/s.
        C1: The weight from pyramidal cells to excitatory interneurons, dimensionless. Default: 135.
        C2: The weight from those back to the pyramidal cells, dimensionless. Default: 108.
        C3: The weight from pyramidal cells to inhibitory interneurons, dimensionless.
            Default: 33.75.
        C4: The weight from those back to the pyramidal cells, dimensionless. Default: 33.75.
        e0: Half of the highest firing rate. Default: 2.5 Hz.
        v0: The potential at which the rate is e0. Default: 6 mV.
        r: The steepness of the sigmoid. Default: 0.56/mV.
        p: The input: the rate of excitation from outside. Default: 220 Hz.

    Returns:
        A `Mass` with the states `y0`, `y1` and `y2`, in volts, and their derivatives `y3`, `y4` and
        `y5`, all of which start at 0. Its input is `p`. Its outputs are the pyramidal cells'
        `potential` y1 - y2, in volts, and their `rate`, in Hz.
    """

    def sigmoid(potential: str) -> str:
        return f"2*e0/(1 + exp(r*(v0 - {potential})))"

    mass = Mass(
        {
            **{"y0": "y3", "y1": "y4", "y2": "y5"},
            "y3": "A*a*rate - 2*a*y3 - a**2*y0",
            "y4": f"A*a*(p + C2*{sigmoid('C1*y0')}) - 2*a*y4 - a**2*y1",
            "y5": f"B*b*C4*{sigmoid('C3*y0')} - 2*b*y5 - b**2*y2",
        },
        outputs={"potential": "y1 - y2", "rate": sigmoid("potential")},
        parameters={
            **{"A": 3.25 * mV, "B": 22 * mV, "a": 100 / second, "b": 50 / second},
            **{"C1": 135, "C2": 108, "C3": 33.75, "C4": 33.75},
            **{"e0": 2.5 * Hz, "v0": 6 * mV, "r": 0.56 / mV},
        },
        inputs={"p": 220 * Hz},
        initial={f"y{k}": 0 * mV if k < 3 else 0 * mV / second for k in range(6)},
    )
    return _with_keywords("jansen_rit", mass, values)


def montbrio_pazo_roxin(**values: Value) -> Mass:
    """The exact rate and mean voltage of infinitely many quadratic integrate-and-fire cells.

        tau dr/dt = Delta / (pi tau) + 2 r v
        tau dv/dt = v² + eta + J tau r - (pi tau r)² + I

    After Montbrió, Pazó & Roxin (2015). The cells are coupled all to all, and their constant drives
    have a Lorentzian distribution. With the defaults, the mass is bistable.

    Args:
        **values: New values for any of the keywords below, each with its unit. That of an input is
            the value that it has while no edge drives it.

    Keyword Args:
        eta: The centre of the cells' drives, dimensionless. Default: -5.
        Delta: The half-width of the cells' drives, dimensionless. Default: 1.
        J: The strength of the recurrent coupling, dimensionless. Default: 15.
        tau: The membrane time constant. Default: 10 ms.
        I: The input: a drive that all cells share, dimensionless. Default: 0.

    Returns:
        A `Mass` with the input `I` and two states: the rate `r`, which starts at 1 Hz, and the
        dimensionless mean voltage `v`, which starts at -2.
    """
    mass = Mass(
        {
            "r": "(Delta/(pi*tau) + 2*r*v)/tau",
            "v": "(v**2 + eta + J*tau*r - (pi*tau*r)**2 + I)/tau",
        },
        parameters={"eta": -5, "Delta": 1, "J": 15, "tau": 10 * ms},
        inputs={"I": 0},
        initial={"r": 1 * Hz, "v": -2},
    )
    return _with_keywords("montbrio_pazo_roxin", mass, values)


_POLAR = {"amplitude": "sqrt(x**2 + y**2)", "phase": "arctan2(y, x)"}


def stuart_landau(**values: Value) -> Mass:
    """The Stuart-Landau oscillator: the normal form of a Hopf bifurcation, for z = x + i y.

        dz/dt = (growth + 2 pi i frequency - (1 + i shear) saturation |z|²) z + drive_x + i drive_y

    For positive growth it circles at the radius sqrt(growth / saturation), and for negative growth
    it spirals in to zero.

    Args:
        **values: New values for any of the keywords below, each with its unit. That of an input is
            the value that it has while no edge drives it.

    Keyword Args:
        growth: The rate at which a small oscillation grows. Default: 10/s.
        saturation: The strength of the cubic term that limits it. Default: 10/s.
        frequency: The frequency of a small oscillation. Default: 10 Hz.
        shear: How much the frequency falls as the amplitude grows, dimensionless. Default: 0.
        drive_x: An input, which adds to dx/dt. Default: 0/s.
        drive_y: An input, which adds to dy/dt. Default: 0/s.

    Returns:
        A `Mass` with the dimensionless states `x` and `y`, which start at 0.1 and 0. Its outputs
        are the `amplitude` |z| and the `phase`, in radians.
    """
    mass = Mass(
        {
            "x": "growth*x - 2*pi*frequency*y - saturation*(x - shear*y)*(x**2 + y**2) + drive_x",
            "y": "growth*y + 2*pi*frequency*x - saturation*(y + shear*x)*(x**2 + y**2) + drive_y",
        },
        outputs=_POLAR,
        parameters={"growth": 10 * Hz, "saturation": 10 * Hz, "frequency": 10 * Hz, "shear": 0},
        inputs={"drive_x": 0 * Hz, "drive_y": 0 * Hz},
        initial={"x": 0.1},
    )
    return _with_keywords("stuart_landau", mass, values)


def ott_antonsen(**values: Value) -> Mass:
    """The order parameter z = x + i y of infinitely many Kuramoto oscillators.

        dz/dt = 2 pi (i frequency - spread) z + (H - conj(H) z²) / 2
        H = coupling exp(-i lag) z + field_x + i field_y

    After Ott & Antonsen (2008). It is exact for Lorentzian natural frequencies, and its parameters
    and outputs mean what they do in `Kuramoto`. The inputs add field_y cos(theta) - field_x
    sin(theta) to every oscillator's speed, so a rate into `field_x` acts through the phase response
    -sin(theta).

    Args:
        **values: New values for any of the keywords below, each with its unit. That of an input is
            the value that it has while no edge drives it.

    Keyword Args:
        frequency: The centre of the natural frequencies. Default: 6 Hz.
        spread: Their half-width. Default: 0.5 Hz.
        coupling: The coupling strength K. Default: 15/s.
        lag: The phase lag of the coupling, in radians (dimensionless). Default: 0.
        field_x: An input: the real part of an outside field. Default: 0/s.
        field_y: An input: its imaginary part. Default: 0/s.

    Returns:
        A `Mass` with the dimensionless states `x` and `y`, which start at 0.1 and 0. Its outputs
        are the `coherence` |z|, the `phase`, in radians, and the `rhythm` (|z| + x) / 2.
    """
    x, y, frequency, spread, coupling, lag = sp.symbols("x y frequency spread coupling lag")
    h_x = coupling * (x * sp.cos(lag) + y * sp.sin(lag)) + sp.Symbol("field_x")
    h_y = coupling * (y * sp.cos(lag) - x * sp.sin(lag)) + sp.Symbol("field_y")
    square_x, square_y = x**2 - y**2, 2 * x * y
    turn = 2 * sp.pi
    mass = Mass(
        {
            x: -turn * (spread * x + frequency * y) + (h_x - h_x * square_x - h_y * square_y) / 2,
            y: -turn * (spread * y - frequency * x) + (h_y - h_x * square_y + h_y * square_x) / 2,
        },
        outputs={
            "coherence": _POLAR["amplitude"],
            "phase": _POLAR["phase"],
            "rhythm": "(coherence + x)/2",
        },
        parameters={"frequency": 6 * Hz, "spread": 0.5 * Hz, "coupling": 15 / second, "lag": 0},
        inputs={"field_x": 0 / second, "field_y": 0 / second},
        initial={"x": 0.1},
    )
    return _with_keywords("ott_antonsen", mass, values)
