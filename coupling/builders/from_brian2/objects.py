"""The objects of a Brian2 model, with their names and what they do to each other."""

import gc
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import brian2
from brian2.core.variables import Subexpression, Variable
from brian2.devices.device import RuntimeDevice
from brian2.groups.group import CodeRunner
from brian2.groups.neurongroup import Resetter, Thresholder
from brian2.synapses.synapses import SynapticPathway
from brian2.utils.stringtools import get_identifiers

from mesocore.errors import InputError, warn

_GROUPS = brian2.NeuronGroup, brian2.PoissonGroup, brian2.SpikeGeneratorGroup
_MONITORS = brian2.StateMonitor, brian2.EventMonitor, brian2.PopulationRateMonitor
_MADE_UP = re.compile(
    r"(neurongroup|spatialneuron|poissongroup|spikegeneratorgroup|synapses|poissoninput)(_\d+)?"
)
_ASSIGNMENT = re.compile(r"(?:^|;)\s*(\w+)\s*([-+*/%]{0,2})=(?!=)([^;\n]*)", re.MULTILINE)
_USUAL_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]
DRAWS = {"rand", "randn", "poisson"}
_USED: set[str] = set()


class Objects:
    """The objects to import. `namespace` has the names that their equations leave open."""

    def __init__(self, given: Iterable[Any], namespace: Mapping[str, Any]) -> None:
        if not isinstance(brian2.get_device(), RuntimeDevice):
            raise InputError(
                "on a standalone device, objects have no values until they have run. Make and "
                "import them first, and call set_device just before to_brian2."
            )
        self.namespace, self.schedule = namespace, None
        self._given: dict[Any, str] = {}
        self._members: dict[Any, brian2.BrianObject] = {}
        for item in given:
            self._take(item)
        self.everything = sorted(self._members.values(), key=lambda x: x.name)
        self.groups, self.synapses = self._of(*_GROUPS), self._of(brian2.Synapses)
        self.inputs, self.monitors = self._of(brian2.PoissonInput), self._of(*_MONITORS)
        self.passive = [*self.monitors, *self._of(brian2.Subgroup)]
        if not self.groups:
            raise InputError(
                "there is no group among these objects. Give a Network, brian2.collect(), or the "
                "groups with their synapses."
            )
        self._require_whole()

    def _take(self, item: Any) -> None:
        if isinstance(item, brian2.BrianObject):
            if item.id not in self._members:
                self._members[item.id] = item
                self._take(item.contained_objects)
        elif isinstance(item, Mapping):
            for name, member in item.items():
                if not isinstance(member, brian2.BrianObject):
                    raise InputError(f"{name!r} is a {type(member).__name__}, no Brian2 object.")
                self._given[member.id] = name
                self._take(member)
        elif isinstance(item, brian2.Network | list | tuple | set):
            if getattr(item, "schedule", _USUAL_SCHEDULE) != _USUAL_SCHEDULE:
                self.schedule = item.schedule  # type: ignore[union-attr]
            for member in item:
                self._take(member)
        else:
            raise InputError(
                f"a {type(item).__name__} is no Brian2 object. Give groups, synapses, monitors, "
                "a Network, or a dict of them by name."
            )

    def _of(self, *kinds: type) -> list[Any]:
        return [x for x in self.everything if isinstance(x, kinds)]

    def _require_whole(self) -> None:
        for member in (*self.synapses, *self.inputs, *self.passive):
            for end in _ends(member):
                if end.id not in self._members:
                    raise InputError(
                        f"{self.name(member)!r} needs {self.name(end)!r}, which is not among the "
                        "objects. Give all that belong together in one call."
                    )
        names = [self.name(x) for x in (*self.groups, *self.synapses, *self.inputs)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two objects are named {twice[0]!r}. Name them in a dict.")

    def name(self, member: brian2.BrianObject) -> str:
        """The name given here, or to Brian2, or else that of a variable that holds `member`."""
        if member.id in self._given or not _MADE_UP.fullmatch(member.name):
            return self._given.get(member.id, member.name)
        holders = (
            name
            for name, value in self.namespace.items()
            if isinstance(value, brian2.BrianObject) and value.id == member.id and name[0] != "_"
        )
        return next(holders, member.name)

    def place(self, group: brian2.Group) -> tuple[str, int]:
        """The node that has a group or a subgroup, and the number of its first member there."""
        return self.name(whole(group)), getattr(group, "start", 0)

    @cached_property
    def written(self) -> set[Variable]:
        """The variables that any statement assigns to."""
        return set().union(*map(changed_by, self._of(CodeRunner)))

    @cached_property
    def summed(self) -> dict[Variable, list[brian2.Group]]:
        """The variables that synapses sum into, and the groups or subgroups in which they do."""
        found: dict[Variable, list[brian2.Group]] = {}
        for updater in (x for each in self.synapses for x in each.summed_updaters.values()):
            found.setdefault(updater.target_var, []).append(updater.target)
        return found

    @cached_property
    def read_at_spikes(self) -> set[Variable]:
        """The variables on whose values the statements of synapses depend."""
        return set().union(*map(read_by, self._of(SynapticPathway)))

    @cached_property
    def read_after_integration(self) -> set[Variable]:
        """The variables on which thresholds, resets and the statements of synapses depend."""
        tests = (
            needed(x.group, get_identifiers(x.group.events[x.event])) for x in self._of(Thresholder)
        )
        return self.read_at_spikes.union(*tests, *map(read_by, self._of(Resetter)))

    @cached_property
    def read_by_synapses(self) -> set[Variable]:
        """The variables that any text of a `Synapses` needs."""
        return set().union(
            *(needed(x, get_identifiers("\n".join(texts_of(x)))) for x in self.synapses)
        )

    @cached_property
    def changing(self) -> set[Variable]:
        """The variables that the model itself changes as it runs."""
        found = self.written | {*self.summed}
        for group in self._of(brian2.NeuronGroup):
            held = (k for k, x in group.user_equations.items() if "constant over dt" in x.flags)
            names = *group.equations.diff_eq_names, *held, "lastspike", "not_refractory"
            found |= {group.variables[name] for name in names if name in group.variables}
        return found

    def mark_as_used(self) -> None:
        """Keep Brian2 from warning, when they are deleted, that they were never in a network."""
        _USED.update(x.name for x in self.everything)
        logging.getLogger("brian2.core.base.unused_brian_object").addFilter(_is_unused)

    def warn_of_losses(self) -> None:
        if late := [x for x in self.groups if elapsed(x)]:
            warn(
                f"{self.name(late[0])!r} has run already. The circuit starts at time zero from its "
                "present values, and may lack the spikes in transit and refractoriness of then."
            )
        if self._forgotten():
            gc.collect()  # they may be only the remains of an earlier try
            if names := self._forgotten():
                warn(f"{', '.join(names)} would act on these groups, but was not given with them.")

    def _forgotten(self) -> list[str]:
        alive = (
            x() for x in (*brian2.Synapses.__instances__(), *brian2.PoissonInput.__instances__())
        )
        return sorted(repr(self.name(x)) for x in alive if self._acts_from_outside(x))

    def _acts_from_outside(self, other: Any) -> bool:
        try:
            target = next(_ends(other))
            return other.active and target.id in self._members and other.id not in self._members
        except (ReferenceError, AttributeError):  # it or its group is gone, or was never finished
            return False


def whole(group: brian2.Group) -> brian2.Group:
    return group.source if isinstance(group, brian2.Subgroup) else group


def elapsed(member: brian2.BrianObject) -> float:
    """For how many seconds it has run; its clock may have served other networks too."""
    return 0.0 if member._network is None else float(member.clock.t_[:])


def needed(group: brian2.Group, names: Iterable[str]) -> set[Variable]:
    """The variables of `group` among `names`, and all that its subexpressions there need."""
    found = {group.variables[name] for name in names if name in group.variables}
    parts = (needed(group, x.identifiers) for x in found if isinstance(x, Subexpression))
    return found.union(*parts)


def changing_in(objects: Objects, group: brian2.Group, text: str) -> str | None:
    """A name in `text` whose value changes as the model runs, if there is one."""
    for name in sorted(get_identifiers(text)):
        variable = group.variables.get(name)
        if isinstance(variable, Subexpression):
            changes = changing_in(objects, group, variable.expr) is not None
        elif variable is not None:
            changes = variable.name in ("t", "t_in_timesteps") or variable in objects.changing
        else:
            changes = name in DRAWS
        if changes:
            return name
    return None


def texts_of(synapses: brian2.Synapses) -> list[str]:
    """All its right-hand sides and statements, without comments."""
    equations = {**(synapses.event_driven or {}), **synapses.equations}
    texts = [x.expr.code for x in equations.values() if x.expr is not None]
    texts += [x.expression.code for x in synapses.summed_updaters.values()]
    return [re.sub("#.*", "", x) for x in (*texts, *(x.code for x in synapses._pathways))]


def changed_by(runner: CodeRunner) -> set[Variable]:
    """The variables to which its statements assign."""
    names = [name for name, _, _ in _assignments(runner)]
    if isinstance(runner, SynapticPathway) and runner.group.event_driven is not None:
        names.append("lastupdate")
    return {runner.group.variables[name] for name in names if name in runner.group.variables}


def read_by(runner: CodeRunner) -> set[Variable]:
    """The variables whose values matter to its statements: all but those that they only add to."""
    names = set()
    for name, operator, operand in _assignments(runner):
        names |= get_identifiers(operand)
        if operator not in ("+", "-"):
            names.add(name)
    return needed(runner.group, names)


def _is_unused(record: logging.LogRecord) -> bool:
    return not _USED.intersection(record.getMessage().split("'")[1:2])


def _ends(member: brian2.BrianObject) -> Iterator[brian2.Group]:
    if isinstance(member, brian2.Synapses):
        yield whole(member.target)
    yield whole(member.group if isinstance(member, brian2.PoissonInput) else member.source)


def _assignments(runner: CodeRunner) -> list[tuple[str, str, str]]:
    if isinstance(runner, Resetter):
        code = runner.group.event_codes[runner.event]
    elif isinstance(runner, SynapticPathway):
        code = runner.code
    elif type(runner) is CodeRunner or isinstance(runner, brian2.PoissonInput):
        code = runner.abstract_code
    else:
        return []
    return _ASSIGNMENT.findall(re.sub("#.*", "", code))
