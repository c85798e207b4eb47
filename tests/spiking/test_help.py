"""The numbers and formulae in the docstrings of the library are those that run."""

import inspect
import pydoc
import re

import numpy as np
import pytest
from brian2 import get_dimensions
from scipy.special import exprel

import mesoscale
import spiking
from mesocore.units import parse_quantity
from mesospike.units import cm, mS, ms, mV, uM
from spiking import channels

LIBRARY = [
    make
    for package in (spiking, mesoscale)
    for make in (getattr(package, name) for name in package.__all__)
    if inspect.isfunction(make) and "values" in inspect.signature(make).parameters
]
CHANNELS = [
    make
    for make in (getattr(channels, name) for name in channels.__all__)
    if "conductance" in inspect.signature(make).parameters and make is not channels.leak
]


def keywords_in(docstring):
    """The text of each entry under Keyword Args, on one line."""
    section = docstring.partition("Keyword Args:\n")[2].partition("\n\n")[0]
    _, *parts = re.split(r"^    (\w+): ", section, flags=re.MULTILINE)
    return {name: " ".join(x.split()) for name, x in zip(parts[::2], parts[1::2], strict=True)}


def assert_states(text, value):
    stated = parse_quantity(text)
    assert get_dimensions(stated) is get_dimensions(value), text
    assert float(stated) == pytest.approx(float(value), rel=5e-4, abs=0), text


def test_the_whole_library_is_checked():
    assert len(LIBRARY) >= 17
    assert len(CHANNELS) >= 22


@pytest.mark.parametrize("make", LIBRARY, ids=lambda make: make.__name__)
def test_help_lists_every_keyword_with_its_default_and_unit(make):
    model, listed = make(), keywords_in(inspect.getdoc(make))
    defaults = {**model.equations.parameters, **model.equations.inputs}
    if isinstance(model, spiking.BranchedCell):
        del defaults["area"]  # which the morphology sets
    assert listed.keys() == defaults.keys()
    for name, value in defaults.items():
        assert_states(listed[name].partition("Default: ")[2].removesuffix("."), value)
        assert get_dimensions(value).is_dimensionless == ("dimensionless" in listed[name]), name
    assert make(**defaults).equations == model.equations


@pytest.mark.parametrize("make", CHANNELS, ids=lambda make: make.__name__)
def test_help_gives_the_kinetics_of_a_channel(make):
    channel, docstring = make(1 * mS / cm**2), inspect.getdoc(make)
    sizes = {mV.dim: mV, uM.dim: uM, (1 / ms).dim: 1 / ms}
    names = {k: float(x / sizes.get(get_dimensions(x), 1)) for k, x in channel.parameters.items()}
    names |= {"v": np.linspace(-99.7, 40.3, 15), "Ca": 0.7, "mV": 1, "ms": 1, "uM": 1}
    names |= {"exp": np.exp, "cosh": np.cosh, "ln": np.log, "log": np.log, "exprel": exprel}
    stated = dict(names)
    current, *formulae = docstring.split("\n\n")[1].splitlines()
    for formula in formulae:
        products = re.sub(r"(?<=[\w)]) (?=[\w(])", "*", formula.strip())
        exec(products.replace("²", "**2").replace("^", "**"), stated)
    opening = channel.opening.replace("**2", "²").replace("**3", "³").replace("**4", "⁴")
    expected = f"I_{channel.name} = g_{channel.name} {opening} (v - E_{channel.name})"
    assert re.sub(r"[ *]", "", current) == re.sub(r" 1 |[ *]", "", expected)
    for x, gate in channel.gates.items():
        texts = {f"alpha_{x}": gate.alpha, f"beta_{x}": gate.beta}
        texts |= {f"{x}_inf": gate.steady, f"tau_{x}": gate.tau}
        for name, text in texts.items():
            if text is not None and "clip" not in text:  # a table is described in words
                assert stated[name] == pytest.approx(eval(text, names), rel=1e-9), name


@pytest.mark.parametrize("name", ["AMPA", "GABA_A", "NMDA"])
def test_help_gives_the_values_of_a_ready_made_synapse(name):
    synapse = getattr(spiking, name)
    text = pydoc.render_doc(synapse, renderer=pydoc.plaintext)
    row = re.search(rf"{name} +rise (\S+ ms) +decay (\S+ ms) +reversal (\S+ mV)", text)
    for stated, field in zip(row.groups(), ("rise", "decay", "reversal"), strict=True):
        assert_states(stated, getattr(synapse, field))
    assert synapse.block is None or f"block {synapse.block}" in text
