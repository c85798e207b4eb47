"""The library's masses and cells, typeset from the equations that run."""

import inspect

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import mesospike
from mesocore.units import readable

INTRODUCTION = """\
# Equations of the library

These are typeset from the expressions that are simulated. Each parameter is a keyword of the
function, as in `wilson_cowan(P=1.25)`; [Parts](parts.md) has the sources. exprel(x) is
(exp(x) − 1) / x.
"""


def on_files(files, config):
    parts = [INTRODUCTION]
    for title, kind in (("Masses", mesospike.Mass), ("Cells", mesospike.Cell)):
        parts.append(f"## {title}")
        for name in mesospike.__all__:
            make = getattr(mesospike, name)
            if inspect.isfunction(make) and make.__module__.startswith(("mesoscale", "spiking")):
                signature = inspect.signature(make, eval_str=True)
                if signature.return_annotation is kind and "parts" not in signature.parameters:
                    parts += _entry(name, make)
    files.append(File.generated(config, "library.md", content="\n\n".join(parts)))


def _entry(name, make):
    model = make()
    rows = "".join(f"<div>{convert(f'{x} = {y}')}</div>" for x, y in model.equations.typeset())
    yield from (f"### {name}", make.__doc__.partition("\n")[0])
    yield f'<div class="equations">{rows}</div>'
    if getattr(model, "threshold", None):
        reset = f", and then `{model.reset}`" if model.reset else ""
        yield f"It spikes when `{model.threshold}`{reset}."
    for kind in ("parameters", "inputs"):
        values = getattr(model.equations, kind).items()
        yield f"**{kind.title()}:** " + ", ".join(f"`{x}` = {readable(y)}" for x, y in values)
