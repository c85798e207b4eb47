"""Cells composed from ion channels and concentration pools."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from brian2 import Quantity, amp, cm, farad, metre, mM, ms, mV, second, siemens, uF, volt

from mesocore.description import Description, require_mappings
from mesocore.errors import InputError, located, require_choice
from mesocore.symbolic.parsing import NAME, require_name
from mesocore.units import require_dimension, si
from mesocore.values import Value, dimension_of_value
from spiking.neurons.cell import Cell


@dataclass(frozen=True, eq=False, kw_only=True)
class Gate(Description):
    """A gating variable of a `Channel`, given by its rates or by its steady state.

        dx/dt = speed (alpha (1 - x) - beta x)      or      dx/dt = speed (steady - x) / tau

    Give `alpha` and `beta`, or `steady` and `tau`. With `steady` alone, the gate is instantaneous:
    x = steady. Each is the text of an expression with units, which may use `v`, any pool, and the
    channel's own gates and parameters.

    Args:
        alpha: The opening rate, per time, such as `"0.07*exp(-(v/mV + 58)/20)/ms"`. By default
            there is none.
        beta: The closing rate, per time. By default there is none.
        steady: The steady state, dimensionless. By default it follows from the rates.
        tau: The time constant, such as `"5*ms"`. By default it follows from the rates, if there are
            any.
        speed: A dimensionless factor on dx/dt, such as `channels.temperature_factor` writes.
            Default: "1".

    Examples:
        >>> from mesospike import Gate
        >>> slow = Gate(steady="1/(1 + exp(-(v + 40*mV)/(5*mV)))", tau="80*ms")
    """

    alpha: str | None = None
    beta: str | None = None
    steady: str | None = None
    tau: str | None = None
    speed: str = "1"

    def __post_init__(self) -> None:
        for name, text in vars(self).items():
            if not isinstance(text, str | None):
                raise InputError(f"Gate: {name} is {text!r}, but must be text, such as '5*ms'.")
        given = [name for name in ("alpha", "beta", "steady", "tau") if getattr(self, name)]
        if given not in (["alpha", "beta"], ["steady", "tau"], ["steady"]):
            raise InputError(
                f"Gate: got {given}. Give alpha and beta, or steady and tau, or steady alone for "
                "an instantaneous gate."
            )
        if self.instantaneous and self.speed != "1":
            raise InputError("Gate: an instantaneous gate has no speed. Remove it, or give tau.")

    @property
    def instantaneous(self) -> bool:
        return bool(self.steady) and not self.tau

    def derivative(self, x: str) -> str:
        if self.steady:
            return f"({self.speed})*(({self.steady}) - {x})/({self.tau})"
        return f"({self.speed})*(({self.alpha})*(1 - {x}) - ({self.beta})*{x})"

    @property
    def at_rest(self) -> str:
        """The text of the steady state."""
        return self.steady or f"({self.alpha})/(({self.alpha}) + ({self.beta}))"


@dataclass(frozen=True, eq=False)
class Channel(Description):
    """An ion channel in Hodgkin and Huxley's form, to give to `membrane`.

        I = conductance · opening · (v − reversal)

    I is a current density, positive outward. Expressions may use `v`, any pool, and the channel's
    own gates and parameters. In the cell, all of the channel's variables end in its name: a channel
    "K" has `g_K`, `E_K`, `I_K`, and `n_K` for its gate n. Gates start at their steady state. The
    module `channels` has published ones.

    Args:
        name: The channel's name, such as "K".
        conductance: The maximal conductance, a density (per area), such as 9 mS/cm².
        reversal: The reversal potential, such as -90 mV; or the text of an expression in volts,
            such as `channels.nernst` writes.
        opening: The text of the fraction that is open, such as `"n**4"`. Default: "1".
        gates: Each `Gate`, by the name that `opening` uses. By default there are none.
        parameters: The values of other names in its expressions, with their units. By default there
            are none.

    Examples:
        >>> from mesospike import Channel, Gate, membrane
        >>> from mesospike.units import cm, mS, mV, um
        >>> z = Gate(steady="1/(1 + exp(-(v + 40*mV)/(5*mV)))", tau="80*ms")
        >>> slow = Channel("Ks", 1 * mS / cm**2, -90 * mV, opening="z", gates={"z": z})
        >>> list(membrane([slow], area=1000 * um**2).initial)
        ['v', 'z_Ks']
    """

    name: str
    conductance: Value
    reversal: Value | str
    _: KW_ONLY
    opening: str = "1"
    gates: Mapping[str, Gate] = field(default_factory=dict)
    parameters: Mapping[str, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        with located(f"Channel {self.name!r}"):
            require_mappings(gates=self.gates, parameters=self.parameters)
            for name in (self.name, *self.gates, *self.parameters):
                require_name(name)
            for name, gate in self.gates.items():
                if not isinstance(gate, Gate):
                    raise InputError(f"the gate {name} is {gate!r}, but must be a Gate.")
            if not isinstance(self.opening, str):
                raise InputError(f"opening is {self.opening!r}, but must be text, such as 'n**4'.")
            if shared := self.gates.keys() & self.parameters.keys():
                raise InputError(f"{min(shared)!r} names both a gate and a parameter. Rename one.")
            found = dimension_of_value(self.conductance, "conductance")
            require_dimension("conductance", found, (siemens / metre**2).dim)
            if not isinstance(self.reversal, str):
                found = dimension_of_value(self.reversal, "reversal")
                require_dimension("reversal", found, volt.dim)
            if taken := {"g", "E", "I", "v"} & {*self.gates, *self.parameters}:
                raise InputError(f"the name {taken.pop()!r} is taken. Choose another.")

    def _suffixed(self, text: str) -> str:
        """`text` with the channel's name after each of its own gates and parameters."""
        own = {*self.gates, *self.parameters}
        return NAME.sub(lambda m: f"{m[0]}_{self.name}" if m[0] in own else m[0], text)

    def lines(self) -> Iterator[str]:
        name, opening = self.name, self._suffixed(self.opening)
        yield f"I_{name} = g_{name}*({opening})*(v - E_{name}) : amp/metre**2"
        if isinstance(self.reversal, str):
            yield f"E_{name} = {self._suffixed(self.reversal)} : volt"
        for x, gate in self.gates.items():
            if gate.instantaneous:
                yield f"{x}_{name} = {self._suffixed(gate.at_rest)} : 1"
            else:
                yield f"d{x}_{name}/dt = {self._suffixed(gate.derivative(x))} : 1"

    def values(self) -> dict[str, Value]:
        fixed = {} if isinstance(self.reversal, str) else {"E": self.reversal}
        values = {"g": self.conductance, **fixed, **self.parameters}
        return {f"{name}_{self.name}": value for name, value in values.items()}

    def initial(self) -> dict[str, str]:
        return {
            f"{x}_{self.name}": self._suffixed(gate.at_rest)
            for x, gate in self.gates.items()
            if not gate.instantaneous
        }


@dataclass(frozen=True, eq=False)
class Pool(Description):
    """An ion's concentration inside the cell, which a channel's current raises.

        d[name]/dt = -influx · I_channel + (rest - [name]) / tau

    Give it to `membrane` with the channels, whose expressions may then use its name. A pool "Ca" is
    the cell's state `Ca`, and has the parameters `influx_Ca`, `rest_Ca` and `tau_Ca`.

    Args:
        name: The name of the concentration, such as "Ca".
        channel: The name of the `Channel` whose current fills it.
        influx: How fast the concentration rises for each unit of inward current density, such as
            `0.002 * uM / ms / (uA / cm**2)`.
        rest: The concentration at rest, and at the start, such as 0.05 µM.
        tau: The time constant of the return to rest, such as 80 ms.
    """

    name: str
    _: KW_ONLY
    channel: str
    influx: Quantity
    rest: Quantity
    tau: Quantity

    def __post_init__(self) -> None:
        super().__post_init__()
        with located(f"Pool {self.name!r}"):
            require_name(self.name)
            require_name(self.channel)
            si(self.influx, mM / second / (amp / metre**2), "influx")
            si(self.rest, mM, "rest", "non-negative")
            si(self.tau, second, "tau", "positive")

    def lines(self) -> Iterator[str]:
        x = self.name
        yield f"d{x}/dt = -influx_{x}*I_{self.channel} + (rest_{x} - {x})/tau_{x} : mmolar"

    def values(self) -> dict[str, Value]:
        return {f"{name}_{self.name}": getattr(self, name) for name in ("influx", "rest", "tau")}

    def initial(self) -> dict[str, str]:
        return {self.name: f"rest_{self.name}"}


def membrane(
    parts: Sequence[Channel | Pool],
    *,
    area: Quantity | None,
    capacitance: Quantity = 1 * uF / cm**2,
    noise: Quantity | None = None,
    **settings: Any,
) -> Cell:
    """Build a conductance-based cell of one compartment from ion channels and pools.

        capacitance dv/dt = current / area - sum of the channels' I,      plus noise · ξ on dv/dt

    Args:
        parts: The `Channel`s and `Pool`s, such as the functions in `channels` return.
        area: The area of the membrane, such as `1250 * um**2`. With None, the input `current` is a
            density, as in many papers.
        capacitance: The capacitance per area. Default: 1 µF/cm².
        noise: The amplitude of white noise on dv/dt, in volts per square root of time, such as
            `1 * mV / ms**0.5`. By default there is none.
        **settings: Other arguments of `Cell`, such as `threshold`, `refractory`, `initial` or
            `method`. By default the cell starts at -65 mV, and spikes when v crosses -20 mV.

    Returns:
        A `Cell` whose states are the voltage `v`, the gates and the pools. Its input `current`, in
        amperes, depolarises it when positive.

    Examples:
        >>> from mesospike import channels, membrane
        >>> from mesospike.units import cm, mS, mV, um
        >>> cell = membrane(
        ...     [
        ...         channels.leak(0.1 * mS / cm**2, -65 * mV),
        ...         channels.wang_buzsaki_sodium(35 * mS / cm**2),
        ...         channels.wang_buzsaki_potassium(9 * mS / cm**2),
        ...     ],
        ...     area=14_000 * um**2,
        ... )
        >>> list(cell.initial)
        ['v', 'm_Na', 'h_Na', 'n_K']
    """
    with located("membrane"):
        if area is not None:
            si(area, metre**2, "area", "positive")
        si(capacitance, farad / metre**2, "capacitance", "positive")
        for part in parts:
            if not isinstance(part, Channel | Pool):
                raise InputError(f"{part!r} is neither a Channel nor a Pool.")
        names = [(type(part).__name__, part.name) for part in parts]
        for kind, name in names:
            if names.count((kind, name)) > 1:
                raise InputError(f"more than one {kind} is called {name!r}. Rename one.")
        channels = [part.name for part in parts if isinstance(part, Channel)]
        for part in parts:
            if isinstance(part, Pool):
                require_choice("channel", part.channel, channels)
    parameters: dict[str, Value] = {} if area is None else {"area": area}
    parameters["capacitance"] = capacitance
    density, unit = ("current", "amp/metre**2") if area is None else ("current/area", "amp")
    initial: dict[str, Value] = {"v": -65 * mV}
    ionic = "".join(f" - I_{name}" for name in channels)
    dv_dt = f"({density}{ionic})/capacitance"
    if noise is not None:
        require_dimension("membrane: noise", dimension_of_value(noise, "noise"), (mV / ms**0.5).dim)
        parameters["noise"], dv_dt = noise, f"{dv_dt} + noise*xi"
    lines = [f"dv/dt = {dv_dt} : volt", f"current : {unit}"]
    for part in parts:
        lines += part.lines()
        parameters |= part.values()
        initial |= part.initial()
    settings = {"threshold": "v > -20*mV", **settings}
    settings["parameters"] = parameters | settings.get("parameters", {})
    settings["initial"] = initial | settings.get("initial", {})
    return Cell("\n".join(lines), **settings)
