"""A user's live groups, joined to the groups of a plan that stand for them."""

import functools
from collections import ChainMap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import brian2
import sympy as sp
from brian2 import Quantity
from brian2.devices.device import RuntimeDevice

from mesocore.errors import InputError
from mesospike.engine.brian.groups import Groups
from mesospike.engine.plan import Hosted, Plan
from spiking.neurons.brian2_host import SPIKED

FIRST_ORDER = 1000  # of our operations within a slot, so that a user's come before them


class Hosts:
    """The user's live `objects`. Their network must run while they are `borrowed`."""

    def __init__(self, plan: Plan, groups: Groups) -> None:
        self._plan, self._groups = plan, groups
        self._states = {x.cell.host: dict(x.cell.host.start) for x in plan.hosted}
        self.objects: list[brian2.BrianObject] = [
            x for model in self._states for x in model.objects
        ]
        self.schedule = next((model.schedule for model in self._states if model.schedule), None)
        self.unwatched: set[sp.Symbol] = set()
        for model in self._states:
            nodes = [x for x in plan.hosted if x.cell.host is model]
            found = sorted((x.cell.number, plan.sizes[x.name]) for x in nodes)
            if found != list(enumerate(map(len, model.groups))):
                raise InputError(
                    f"{nodes[0].name!r} is one of a set of live Brian2 objects, whose nodes cannot "
                    "be removed, copied or resized. Change them in Brian2, and import them again."
                )
        if plan.hosted and not isinstance(brian2.get_device(), RuntimeDevice):
            raise InputError(
                f"{plan.hosted[0].name!r} is a live Brian2 object, and cannot move to another "
                "device. It could not be described as data, because of "
                f"{plan.hosted[0].cell.host.reason}."
            )
        if len(set(self.objects)) < len(self.objects):
            raise InputError("the same live Brian2 objects were imported twice. Make them anew.")
        self._written = {x.target for x in plan.projections}
        self._written |= {x.target for x in plan.poisson_drives}
        self._read: set[sp.Symbol] = set()
        for synapses in plan.synapses:
            self._read |= {symbol for _, symbol in synapses.ends.values()}
            self._written |= {synapses.ends[x][1] for x in synapses.changing & synapses.ends.keys()}
        with self.borrowed():
            for hosted in plan.hosted:
                self._join(hosted)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        with ExitStack() as stack:
            for model, state in self._states.items():
                stack.enter_context(model.borrowed(state))
            yield

    def followers(self, network: brian2.Network) -> list[brian2.NetworkOperation]:
        """Operations that give the user's own networks the time, and let them stop `network`."""
        theirs = [x for model in self._states for x in model.networks]
        if not theirs:
            return []

        def tell_the_time() -> None:
            for own in theirs:
                own.t_ = network.t_

        def pass_on_a_stop() -> None:
            if any(own._stopped for own in theirs):
                network.stop()

        follow = functools.partial(brian2.NetworkOperation, clock=self._groups.clock)
        first = follow(tell_the_time, when=f"before_{network.schedule[0]}", order=-FIRST_ORDER)
        last = follow(pass_on_a_stop, when=f"after_{network.schedule[-1]}", order=FIRST_ORDER)
        return [first, last]

    def _join(self, hosted: Hosted) -> None:
        groups, cell, live = self._groups, hosted.cell, hosted.cell.group
        proxy = groups.groups[hosted.name]
        units: dict[str, Quantity] = {}
        proxy.namespace = ChainMap(units, proxy.namespace, cell.host.namespaces[live])
        mirror, drive, before, after = [], [], [], []
        for k, (name, theirs) in enumerate(cell.theirs.items()):
            symbol, variable = sp.Symbol(f"{hosted.name}.{name}"), live.variables[theirs]
            proxy.variables.add_reference(f"live{k}", live, theirs)
            units[f"live_unit{k}"] = Quantity(1.0, dim=variable.dim)
            value = f"int(live{k})" if variable.is_boolean else f"live{k}/live_unit{k}"
            if name in cell.equations.inputs:
                variable.set_value(self._plan.variables[symbol].value)
            if name in hosted.driven:
                drive.append(f"live{k} = {groups.name(hosted.driven[name])}*live_unit{k}")
            elif self._plan.variables[symbol].value.ndim:
                mirror.append(f"{groups.name(symbol)} = {value}")
            if symbol in self._read | self._written and name in cell.equations.states:
                proxy.variables.add_array(f"live_was{k}", len(proxy))
                before += [mirror[-1], f"live_was{k} = {groups.name(symbol)}"]
                change = f"({groups.name(symbol)} - live_was{k})*live_unit{k}"
                if symbol in self._written:
                    after.append(f"live{k} += {change}")
            if theirs not in getattr(getattr(live, "equations", None), "diff_eq_names", ()):
                self.unwatched.add(symbol)
        for lines, when, order in (
            (mirror, "start", FIRST_ORDER - 1),
            (drive, "after_start", FIRST_ORDER),
            (before, "after_groups", FIRST_ORDER),
            (after, "before_resets", -FIRST_ORDER),
        ):
            if lines:
                proxy.run_regularly("\n".join(lines), when=when, order=order)
        if cell.threshold is not None:
            self._relay_spikes(live, proxy, groups.name(sp.Symbol(f"{hosted.name}.{SPIKED}")))

    def _relay_spikes(self, live: brian2.Group, proxy: brian2.NeuronGroup, flag: str) -> None:
        relay = brian2.Synapses(live, proxy, on_pre=f"{flag}_post = 1", clock=live.clock)
        relay.connect(j="i", namespace={})
        relay.pre.when, relay.pre.order = "thresholds", FIRST_ORDER
        proxy.thresholder["spike"].order = FIRST_ORDER + 1
        self.objects.append(relay)
