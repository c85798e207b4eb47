"""Why a model stays in Brian2's hands, and what its author could change."""

import re
from collections.abc import Iterable

import brian2
from brian2.groups.group import CodeRunner

from mesocore.errors import InputError

# Names that Brian2 gives to every model, and what can take their place.
REMEDIES = {
    "t_in_timesteps": "write timestep(t, dt)",
    "poisson": "draw the count with a PoissonInput, or from rand()",
    "lastspike": "keep that time in a variable of the synapse, and set it in on_pre or on_post",
    "not_refractory": "flag the state that it guards (unless refractory)",
    "delay": "copy the delays into a variable of the synapse, and read that",
    "t": "write plain t",
    "dt": "write plain dt",
}


class NeedsBrian2(InputError):
    """Our parts would not give Brian2's answer, for a `cause` that the `remedy` removes."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. For the fast engine, {remedy}.")


def reason_for(error: InputError) -> str:
    """The cause and its remedy, without a last full stop."""
    if isinstance(error, NeedsBrian2):
        return str(error).removesuffix(".")
    # The advice of our own parts is for those who write them, and not for a Brian2 model.
    cause = re.split(r"(?<!\d)\. |\.$", str(error))[0]
    return f"{cause}. For the fast engine, write that part another way"


def refuse_built_in(names: Iterable[str]) -> None:
    """Refuse a text that uses any of these names of Brian2's, which have no meaning here."""
    if name := min(names, default=None):
        remedy = REMEDIES.get(re.sub("_(pre|post)$", "", name), "do without it")
        raise NeedsBrian2(f"it uses {name}", remedy)


def refuse_object(member: brian2.BrianObject) -> NeedsBrian2:
    if isinstance(member, brian2.NetworkOperation):
        return NeedsBrian2(
            "it is a NetworkOperation, which runs Python",
            "write it as run_regularly, or do it between the runs of a Simulation",
        )
    if type(member) is CodeRunner and isinstance(member.group, brian2.Synapses):
        return NeedsBrian2(
            "it runs regularly on synapses",
            "put its statements into on_pre, for a pathway that a regularly firing cell drives, "
            "or write them as a (clock-driven) equation",
        )
    return NeedsBrian2(f"it is a {type(member).__name__}, for which no part stands", "leave it out")


def require_schedule(runner: brian2.BrianObject, when: str, order: int | None = 0) -> None:
    """Refuse a runner in another slot, or with another `order` unless that is None."""
    for name, usual in (("when", when), ("order", order)):
        if usual is not None and (given := getattr(runner, name)) != usual:
            raise NeedsBrian2(
                f"{runner.name} runs at {name}={given!r}", f"give it {name}={usual!r}"
            )
