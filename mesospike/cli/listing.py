"""`mesospike list`."""

import inspect

from rich.console import Console
from rich.padding import Padding
from rich.text import Text


def list_circuits() -> None:
    """List the published circuits, with the keys that --set takes and their defaults."""
    from mesocore.units import as_text
    from mesospike.published import CIRCUITS

    console = Console(highlight=False)
    for name, build in CIRCUITS.items():
        keywords = inspect.signature(build).parameters.values()
        defaults = "  ".join(f"{x.name}={as_text(x.default)}" for x in keywords)
        console.print(Text(name, "bold"))
        console.print(Padding(Text((build.__doc__ or "").partition("\n")[0]), (0, 2), expand=False))
        console.print(Padding(Text(defaults, "cyan"), (0, 2, 1, 2), expand=False))
