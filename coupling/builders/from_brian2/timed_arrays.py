"""How a group reads the time, and its `TimedArray`s, which become inputs of its cell."""

import ast
import re
from collections.abc import Mapping

import brian2
import numpy as np
from brian2 import Quantity, second
from brian2.utils.stringtools import word_substitute

from coupling.builders.from_brian2.equations import whole_steps
from coupling.builders.from_brian2.fallback import NeedsBrian2
from coupling.stimuli.waveforms import Sampled
from spiking.neurons.equation_text import line_text

# This changes from one step to the next, which the last stage of RK4 has reached.
_PARITY = "floor(t/dt + 0.25) % 2"
_IS_LAST_STAGE = "t > step_start + 0.75*dt"


def as_inputs(
    group: brian2.Group,
    arrays: Mapping[str, brian2.TimedArray],
    texts: dict[str, str],
    method: str | None,
) -> dict[str, Sampled]:
    """The signal for each new input. This changes the cell's `texts` to read them."""
    samples, ahead = {}, set()
    if method == "rk4":
        derivatives = group.equations.get_substituted_expressions()
        read = {name for _, f in derivatives for name in f.identifiers}
        ahead = {name for name in read & arrays.keys() if len(arrays[name].values) > 1}
    for name, array in arrays.items():
        for key, text in texts.items():
            now = f"({name} if {_PARITY} == step_parity else {name}_ahead)"
            value = now if key == "model" and name in ahead else name
            texts[key] = re.sub(rf"\b{name}\s*\(\s*t\s*\)", value, text)
        if any(re.search(rf"\b{name}\s*\(", text) for text in texts.values()):
            raise NeedsBrian2(
                f"it reads the TimedArray {name} otherwise than as {name}(t)",
                "shift its values instead of its time, and make each column an array",
            )
        if not whole_steps(array.dt, group):
            raise NeedsBrian2(
                f"the TimedArray {name} changes between steps",
                "make its dt a multiple of the group's",
            )
        values = Quantity(array.values, dim=array.dim)
        samples[name] = Sampled(values, interval=array.dt * second, after="hold")
        if name in ahead:
            samples[f"{name}_ahead"] = _a_step_early(values, array.dt, group.clock.dt_)
    for name, signal in samples.items():
        texts["model"] += "\n" + line_text(name, None, signal.dimension)
    if ahead:
        texts["model"] += "\nstep_parity : 1"
        texts["each_step"] = f"step_parity = {_PARITY}\n{texts['each_step']}"
    return samples


def _a_step_early(values: Quantity, interval: float, dt: float) -> Sampled:
    if interval < 1.5 * dt:
        return Sampled(values[1:], interval=interval * second, after="hold")
    times = (np.arange(len(values)) * interval - dt).clip(0)
    return Sampled(values, times=times * second, after="hold")


def round_stage_times(texts: dict[str, str]) -> None:
    """Let comparisons in a cell's model see the times of RK4's stages as Brian2 rounds them.

    Its last stage is at t + dt, which may lie on either side of the next step's t, and so of the
    start of a pulse.
    """
    lines = texts["model"].splitlines()
    for k, line in enumerate(lines):
        if found := re.fullmatch(r"([^=]*= )(.*)( : .*)", line):
            tree = ast.parse(found[2].strip(), mode="eval")
            before, after = ast.unparse(tree), ast.unparse(_StageTimes().visit(tree))
            lines[k] = line if after == before else f"{found[1]}{after}{found[3]}"
    if lines != texts["model"].splitlines():
        texts["model"] = "\n".join([*lines, "step_start : second", "step_end : second"])
        texts["each_step"] = f"step_start = t\nstep_end = step_start + dt\n{texts['each_step']}"


class _StageTimes(ast.NodeTransformer):
    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        given = ast.unparse(node)
        if (last := word_substitute(given, {"t": "step_end"})) == given:
            return node
        either = f"{_IS_LAST_STAGE} and {last} or not {_IS_LAST_STAGE} and {given}"
        return ast.parse(either, mode="eval").body
