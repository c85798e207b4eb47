"""Circuit files as users open them: with `swap=`, and with every type that a file may name.

Both need layers above `circuitfile`, so they are added here.
"""

from typing import Any

from coupling import Circuit
from mesocore.files.atomic_write import as_path
from mesocore.files.text import FilePath
from mesospike.circuitfile import type_registry
from mesospike.circuitfile.reader import CircuitFile
from mesospike.fitting.on_demand import swappable
from mesospike.protocols.drug import Drug

type_registry.register(Drug)


class SwappableFile(CircuitFile):
    """A circuit file that also takes the setting `swap`, unless it has a parameter of that name."""

    further_keys = (*CircuitFile.further_keys, "swap")

    def read_setting(self, key: str, text: str) -> Any:
        if key != "swap" or key in self.parameters or text.lower() in ("", "none"):
            return super().read_setting(key, text)
        return [x.strip(" '\"") for x in text.strip("[]").split(",") if x.strip()]

    def __call__(self, /, **settings: Any) -> Circuit:
        build = super().__call__
        return build(**settings) if "swap" in self.parameters else swappable(build)(**settings)


def load_circuit(path: FilePath, /, **settings: Any) -> Circuit:
    """Read a circuit from a YAML circuit file, such as `save_circuit` writes.

    The file is data: reading it runs none of its text as code. Files that it names, such as a
    matrix of weights, are looked for relative to its folder.

    Args:
        path: The circuit file.
        **settings: Values to change, each with the unit of the value that it replaces. A key is
            one of the file's `parameters`, as in `theta_gain=0.13 * nA`; an argument of `Circuit`,
            such as `duration`; or a path of `Circuit.set`, as in
            `**{"septum.coupling": 20 / second}`. `swap=["CA1"]` replaces those regions by
            surrogates, which are fitted and cached on first use if no theory gives them. The list
            may also name files that `Surrogates.save` wrote.

    Returns:
        A new `Circuit`.

    Raises:
        InputError: If the file or a setting has a mistake. For a mistake in the file, the message
            gives the line.

    Examples:
        >>> from pathlib import Path
        >>> from mesospike import load_circuit
        >>> _ = Path("clock.yaml").write_text('''
        ... mesospike: 1
        ... parameters: {size: 10}
        ... nodes:
        ...   clock: {type: Kuramoto, n: $size, frequency: 6 Hz}
        ... ''')
        >>> load_circuit("clock.yaml", size=50).nodes["clock"].n
        50
    """
    return SwappableFile.open(as_path(path))(**settings)
