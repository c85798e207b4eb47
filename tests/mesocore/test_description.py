import inspect
import pydoc
from collections.abc import Mapping
from dataclasses import dataclass, field

from brian2 import Quantity, ms, mV

from mesocore.description import Description, default
from mesocore.units import as_text
from mesocore.values import Normal, Value


@dataclass(frozen=True, eq=False)
class Part(Description):
    drive: Value
    tau: Quantity = default(5 * ms)  # noqa: RUF009
    initial: Mapping[str, Value] = field(default_factory=dict)
    parts: tuple[Description, ...] = ()


def test_a_signature_shows_real_defaults_and_short_types():
    parameters = inspect.signature(Part).parameters
    assert parameters["tau"].default == 5 * ms
    assert [x.annotation for x in parameters.values()] == [
        "Value", "Quantity", "Mapping[str, Value]", "tuple[Description, ...]",
    ]  # fmt: skip
    assert "<factory>" not in pydoc.render_doc(Part)


def test_a_repr_shows_units_as_people_write_them():
    part = Part(Normal(0.5 * mV / ms, 2 * mV / ms), initial={"v": -65 * mV})
    assert repr(part) == (
        "Part(drive=Normal(mean=0.5 mV/ms, sd=2 mV/ms, low=None, high=None), tau=5 ms, "
        "initial={'v': -65 mV}, parts=[])"
    )


def test_the_text_that_sweeps_store_of_a_description_stays_as_it_is():
    assert as_text(Part(0.12345678, parts=[Normal(1 * mV, 2 * mV)])) == (
        "Part(drive=0.12345678, tau=5. * msecond, initial=immutabledict({}), "
        "parts=(Normal(mean=1. * mvolt, sd=2. * mvolt, low=None, high=None),))"
    )
