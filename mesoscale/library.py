"""Well-known masses. Each takes its parameters and the defaults of its inputs as keywords."""

import sympy as sp
from brian2 import Hz, ms, mV, second

from mesocore.errors import located
from mesocore.values import Value
from mesoscale.mass import Mass


def _with_keywords(name: str, mass: Mass, values: dict[str, Value]) -> Mass:
    with located(name):
        return mass.replace(**mass.equations.replaced(values)) if values else mass


def wilson_cowan(*, shifted: bool = True, **values: Value) -> Mass:
    """The active fractions of an excitatory and an inhibitory population.

        tau_e dE/dt = -E + (k_e - r_e E) S_e(w_ee E - w_ie I + P)
        tau_i dI/dt = -I + (k_i - r_i I) S_i(w_ei E - w_ii I + Q)
        S(x) = 1 / (1 + exp(-a (x - theta))) - shift,      k = 1 - shift

    After Wilson & Cowan (1972), with their oscillating parameter set. As there, the sigmoid is
    by default `shifted` down so that S(0) = 0, which makes E = I = 0 a resting state; with
    `shifted=False` it is the plain logistic function. w_xy is the weight from x to y.
    The inputs are P and Q. All but the time constants are plain numbers.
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

    After Onslow, Jones & Bogacz (2014), with their weights; w_xy is the weight from x to y.
    The sigmoid is not shifted. It oscillates for P between 0.4 and 1.2.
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
    """A cortical column: pyramidal cells with an excitatory and an inhibitory loop.

        y0'' = A a S(y1 - y2)          - 2 a y0' - a² y0
        y1'' = A a (p + C2 S(C1 y0))   - 2 a y1' - a² y1
        y2'' = B b C4 S(C3 y0)         - 2 b y2' - b² y2,    S(v) = 2 e0 / (1 + exp(r (v0 - v)))

    After Jansen & Rit (1995), with their standard values. y3, y4 and y5 are the first derivatives.
    The input p is a rate; the outputs are the pyramidal cells' `potential` y1 - y2 and `rate`.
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

    After Montbrió, Pazó & Roxin (2015). The cells' drives are Lorentzian, with centre eta and
    half-width Delta. r is in Hz, and v and the input I are plain numbers. The defaults are
    bistable.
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
    """The normal form of a Hopf bifurcation, for z = x + i y.

        dz/dt = (growth + 2 pi i frequency - (1 + i shear) saturation |z|²) z + drive_x + i drive_y

    For positive growth it circles at radius sqrt(growth / saturation). growth, saturation and the
    two inputs are per unit of time. The outputs are `amplitude` and `phase`.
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

    After Ott & Antonsen (2008). It is exact for Lorentzian frequencies of half-width `spread`;
    parameters and outputs mean what they do in `Kuramoto`. The inputs add
    field_y cos(theta) - field_x sin(theta) to every oscillator's speed, so a rate into `field_x`
    is the phase response -sin(theta).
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
