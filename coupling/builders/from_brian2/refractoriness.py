"""A group's refractoriness, with the variables in which Brian2 keeps it."""

from dataclasses import dataclass

import brian2
from brian2 import Quantity, second
from brian2.core.variables import Subexpression
from brian2.parsing.expressions import is_boolean_expression
from brian2.utils.stringtools import get_identifiers, word_substitute

from coupling.builders.from_brian2.equations import (
    SLACK,
    externals,
    rounded_down,
    translated,
    value_of,
)
from coupling.builders.from_brian2.fallback import REMEDIES, NeedsBrian2
from coupling.builders.from_brian2.objects import Objects, changing_in, elapsed
from mesocore.values import Value
from spiking.neurons.equation_text import CLAMPED

_LONG_AGO = 1e4  # seconds: when Brian2 takes a cell to have fired last, unless it is told


@dataclass
class Refractoriness:
    """What a `Cell` cannot say by a time becomes states, in its `texts` and its `initial`."""

    objects: Objects
    group: brian2.Group
    texts: dict[str, str]
    initial: dict[str, Value]

    def time(self) -> Quantity | str:
        given = self.group._refractory
        if given is False:
            return 0 * second
        if brian2.prefs.legacy.refractory_timing:
            raise NeedsBrian2(
                "it has Brian2's legacy timing of refractoriness",
                "switch off prefs.legacy.refractory_timing",
            )
        is_condition = isinstance(given, str) and self._is_condition(given)
        time = self._from_condition(given) if is_condition else self._from_time(given)
        if self._is_read("lastspike"):
            since = value_of(self.group.variables["lastspike"]) - elapsed(self.group) * second
            self._keep("lastspike", "second", since, "t")
        return time

    @property
    def _clamps(self) -> bool:
        return any(CLAMPED in x.flags for x in self.group.user_equations.values())

    def _is_condition(self, text: str) -> bool:
        externals(self.group, [text], self.objects.namespace)  # which refuses a name with no value
        names = get_identifiers(text)
        variables = self.group.resolve_all(names, self.objects.namespace, user_identifiers=set())
        return is_boolean_expression(text, variables)

    def _is_read(self, name: str) -> bool:
        return name in get_identifiers("\n".join(self.texts.values()))

    def _from_condition(self, text: str) -> Quantity:
        if self._clamps:
            raise NeedsBrian2(
                "it clamps a state for as long as a condition holds",
                f"give refractory a time, or put a factor int(not_refractory) for ({CLAMPED})",
            )
        self._keep_not_refractory(f"not_refractory > 0 or not ({translated(text, condition=True)})")
        self.texts["threshold"] = f"({self.texts['threshold'] or 'False'}) and not_refractory > 0"
        return 0 * second

    def _from_time(self, given: Quantity | str) -> Quantity | str:
        group = self.group
        if isinstance(given, str):
            time = text = f"floor(({self._written_out(given)})/dt + {SLACK})*dt"
        else:
            # Even with no time, a clamped state takes no spike in the step in which its cell fires.
            least = group.clock.dt if self._clamps else 0 * second
            time = max(rounded_down(float(given), group.clock.dt_), least)
            text = f"{float(time)!r}*second"
        longest = _LONG_AGO if isinstance(time, str) else float(time)
        if not elapsed(group) and (group.variables["lastspike"].get_value() > -longest).any():
            raise NeedsBrian2("lastspike was set, so it may start refractory", "leave that unset")
        if self._is_read("not_refractory"):
            self._keep_not_refractory(f"t - lastspike > {text} - dt/2")
        return time

    def _written_out(self, text: str) -> str:
        """A refractory time, in parameters alone."""
        if changing := changing_in(self.objects, self.group, text):
            raise NeedsBrian2(
                f"its refractory time reads {changing}, which changes during the run",
                f"give it the condition 'timestep(t - lastspike, dt) < timestep({text}, dt)'",
            )
        variables = self.group.variables
        while inner := {
            name: f"({variables[name].expr})"
            for name in get_identifiers(text)
            if isinstance(variables.get(name), Subexpression)
        }:
            text = word_substitute(text, inner)
        return translated(text)

    def _keep_not_refractory(self, condition: str) -> None:
        self._keep("not_refractory", "1", value_of(self.group.variables["not_refractory"]), "0")
        lines = self.texts["each_step"], f"not_refractory = {condition}"
        self.texts["each_step"] = "\n".join(filter(None, lines))

    def _keep(self, name: str, unit: str, start: Value, at_a_spike: str) -> None:
        # Brian2 sets it at the threshold, and we in the reset, which comes after the synapses.
        if self.group.variables[name] in self.objects.read_by_synapses:
            raise NeedsBrian2(f"synapses read its {name}", REMEDIES[name])
        self.texts["model"] += f"\n{name} : {unit}"
        self.texts["reset"] = f"{name} = {at_a_spike}\n{self.texts['reset']}"
        self.initial[name] = start
