"""Brian2's monitors as recordings. Spikes and rates are recorded in any case."""

from collections import defaultdict

import brian2

from coupling.builders.from_brian2.objects import Objects, needed, whole
from coupling.circuit import Circuit
from mesocore.errors import InputError, warn


def add_recordings(circuit: Circuit, objects: Objects) -> None:
    wanted: dict[str, set[int]] = defaultdict(set)
    for monitor in objects.monitors:
        node, first = objects.place(monitor.source)
        if isinstance(monitor, brian2.StateMonitor):
            if monitor.when != "start":
                warn(f"what {monitor.name!r} records is sampled at the start of each step here.")
            for name in sorted(monitor.record_variables):
                if needed(monitor.source, [name]) & objects.summed.keys():
                    warn(
                        f"{monitor.name!r} records {name} with the sums of each step here, where "
                        "Brian2's monitor sees those of the step before."
                    )
                is_rate = isinstance(whole(monitor.source), brian2.PoissonGroup)
                port = "rate" if is_rate and "rate" in circuit.signals(node) else name
                wanted[f"{node}.{port}"].update(first + monitor.record)
        elif isinstance(monitor, brian2.EventMonitor):
            if monitor.event != "spike":
                warn(f"the event {monitor.event!r} of {node!r} happens, but is not in the result.")
            elif others := sorted(monitor.record_variables - {"i", "t"}):
                warn(f"spikes are recorded without {others[0]}. Record '{node}.{others[0]}' too.")
    for address, members in wanted.items():
        try:
            if members:
                circuit.record(address, cells=sorted(members))
        except InputError as error:
            warn(f"a monitor is left out: {error}")
