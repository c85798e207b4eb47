"""A circuit that is written and read again is the same circuit, bit for bit."""

import json
from dataclasses import dataclass
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import scipy.sparse
import sympy as sp
import xarray as xr
from hypothesis import HealthCheck, Phase, given, reject, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

import mesospike as m
from mesocore.values import Distribution
from mesospike import Circuit, InputError, Mass, Population, load_circuit, save_circuit
from mesospike.circuitfile import embedded, type_registry
from mesospike.circuitfile.schema import circuit_schema
from mesospike.circuitfile.yaml_reader import parse
from mesospike.circuitfile.yaml_writer import to_yaml
from mesospike.published import CIRCUITS
from mesospike.units import Hz, mm, ms, mV, nA, nS, pA, second, um

SAMPLE = Path(__file__).with_name("samples") / "version-1.yaml"


@pytest.fixture(scope="module")
def schema():
    found = json.loads(json.dumps(circuit_schema()))
    return jsonschema.Draft7Validator(found)


@pytest.fixture(scope="module")
def again(tmp_path_factory, schema):
    """By way of a file, which must also be plain YAML that fits the schema."""
    path = tmp_path_factory.mktemp("again") / "circuit.yaml"

    def through_a_file(circuit):
        save_circuit(circuit, path, overwrite=True)
        schema.validate(YAML(typ="safe").load(path))
        return load_circuit(path)

    return through_a_file


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * ("septo" in x)) for x in CIRCUITS]
)
def test_a_published_circuit_is_the_same_from_its_file(name, again, content):
    circuit = CIRCUITS[name]()
    assert content(again(circuit)) == content(circuit)


@pytest.mark.slow
@pytest.mark.parametrize("name", CIRCUITS)
def test_a_published_circuit_gives_identical_spikes_from_its_file(name, again, run):
    circuit = CIRCUITS[name]()
    direct, filed = run(circuit, 1 * second), run(again(circuit), 1 * second)
    assert not direct.populations or any(direct.spikes(x).time.size for x in direct.populations)
    xr.testing.assert_equal(filed.data, direct.data)


def test_a_swapped_circuit_runs_alike_from_its_file_and_can_be_unswapped(again, run, content):
    circuit = Circuit()
    eta = {"eta": m.Lorentzian(3, 1)}
    circuit.add("Q", Population(m.quadratic_integrate_and_fire(), 300, parameters=eta))
    circuit.add("E", Population(m.leaky_integrate_and_fire(), 10))
    circuit.add("K", m.Kuramoto(n=50, frequency=6 * Hz, spread=1 * Hz, distribution="lorentzian"))
    circuit.connect("Q", "E", m.AMPA, weight=1 * nS, wiring=m.Random(0.3))
    circuit.connect("K.rhythm", "Q", gain=2)
    swapped = circuit.swap(["Q", "K"])
    filed = again(swapped)
    result = run(filed, 50 * ms)
    assert result.spikes("E").time.size
    xr.testing.assert_equal(result.data, run(swapped, 50 * ms).data)
    assert content(filed) == content(swapped)
    assert content(filed.unswap()) == content(swapped.unswap())


@settings(max_examples=100)
@given(st.text("? \n\t#:-|>'\"\\$`a1,[{\xa0\x85\u0301\u2028\ufeff", max_size=8) | st.text())
def test_any_text_comes_back_as_a_key_and_as_a_value(text):
    data = {"a": {text: {"b": text, "c": [text]}, "long": [text * 20] * 3}}
    found = parse(to_yaml(data, comment=text)).value["a"].value
    inner = found[text].value
    assert [inner["b"].value, inner["c"].value[0].value] == [text, text]
    assert found["long"].value[2].value == text * 20


def test_a_circuit_as_one_mass_keeps_its_paths_as_names(again):
    circuit = Circuit()
    circuit.add("a `b", m.wilson_cowan().replace({"P": [1, 2]}, n=2))
    circuit.connect("a `b.E", "a `b.Q", gain=0.3, wiring=m.Matrix([[0, 0.1], [0.7, 0]]))
    whole = Circuit()
    whole.add("all", m.as_mass(circuit))
    assert again(whole).nodes == whole.nodes


def test_every_part_that_needs_no_arguments_comes_back(again):
    circuit = Circuit()
    for name, found in type_registry.types().items():
        if not found.keys.required and issubclass(found.kind, m.Cell | Mass):
            part = found.make({})
            circuit.add(name, Population(part, 1) if isinstance(part, m.Cell) else part)
    assert len(circuit.nodes) >= 16
    assert again(circuit).nodes == circuit.nodes


def test_large_arrays_go_beside_the_file_once_and_move_with_it(tmp_path):
    circuit, values = Circuit(), np.random.default_rng(0).random(5000) * nA
    for name in "ab":
        circuit.add(name, m.Sampled(values, interval=1 * ms))
    text, arrays = save_circuit(circuit, tmp_path / "here" / "c.yaml")
    assert text.stat().st_size < 500
    assert len(np.load(arrays)) == 1
    (tmp_path / "here").rename(tmp_path / "there")
    assert load_circuit(tmp_path / "there" / "c.yaml").nodes == circuit.nodes


def test_a_part_of_the_users_own_class_is_refused_by_name(tmp_path):
    @dataclass(frozen=True, eq=False)
    class Coin(Distribution):
        dimension = mV.dim

        def draw(self, count, rng):
            return rng.integers(2, size=count) * 1e-3

    circuit = Circuit()
    circuit.add("E", Population(m.adex(), 2, initial={"v": Coin()}))
    with pytest.raises(InputError, match="node 'E': a Coin is not plain data"):
        save_circuit(circuit, tmp_path / "c.yaml")
    assert not list(tmp_path.iterdir())


def test_the_sample_of_version_1_still_says_what_it_said(content, schema):
    schema.validate(YAML(typ="safe").load(SAMPLE))
    circuit = Circuit("sample", dt=0.05 * ms, duration=1 * second)
    circuit.add("wave", m.Sampled(np.arange(300) * pA, interval=1 * ms, after="hold"))
    circuit.add("CA1/E", Population(m.adex(b=40 * pA), 3, initial={"v": [-70, -65, -60] * mV}))
    circuit.add("switch", Mass({"x": "x - x**3/2 + u"}, inputs={"u": 0}), time_unit=10 * ms)
    circuit.connect("wave", "CA1/E", cells=[0, 1])
    links = m.Matrix([[0, 0.5, 0], [0, 0, 0], [2, 0, 0]])
    circuit.connect("CA1/E", "CA1/E", m.AMPA, weight=2 * nS, wiring=links, name="loop")
    circuit.record("CA1/E.v", mean=True)
    circuit.measures = {"level": m.Measure("mean", "switch.x"), "absent": None}
    assert content(load_circuit(SAMPLE)) == content(circuit)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("weight: $g,", "wieght: $g,"),
        ("type: Kuramoto", "type: Kuramato"),
        ("    n: 100\n", ""),
        ("n: 100", "n: 2.5"),
        ("via: AMPA", "via: basket"),
        ("threshold:", "treshold:"),
        ("mesospike: 2", "mesospike: 3"),
        ("mesospike: 2", "mesospike: 1\nprecision: float64\n"),
    ],
)
def test_the_schema_takes_the_manuals_example_but_not_a_mistake_in_it(schema, page, old, new):

    assert schema.is_valid(YAML(typ="safe").load(page["yaml"]))
    assert not schema.is_valid(YAML(typ="safe").load(page["yaml"].replace(old, new)))


AWKWARD = ["no", "null", "1e3", "007", "type", "file", "text", "10 ms", "a #b", "a, [b]", "θ $x$"]
AWKWARD += ["the\u0301ta", "a\xa0b"]
NAMES = st.sampled_from(AWKWARD) | st.from_regex(r"\w[^./:\x00-\x1f]{0,6}\w", fullmatch=True)
TEXT = st.sampled_from(
    [*AWKWARD, "", "$g", "~", " a\n b\n", "<<", "\t", "e\u0301\n```\n"]
) | st.text(max_size=12)
NUMBERS = st.floats(1e-3, 1e3) | st.integers(1, 99) | st.sampled_from([0.1, 1e-7, 1 / 3])
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)
UNARY = (
    sp.exp,
    sp.tanh,
    sp.cos,
    sp.Abs,
    sp.floor,
    sp.Heaviside,
    sp.erf,
    lambda x: -x,
    lambda x: x**2,
)
BINARY = (
    sp.Add, sp.Mul, sp.Max, sp.atan2, lambda a, b: a - b, lambda a, b: a / (2 + b**2),
    lambda a, b: sp.sqrt(1 + a**2) * b,
    lambda a, b: sp.Piecewise((a, (b > 1) | (a < 0)), (b, True)),
)  # fmt: skip
VARIABLES = sp.symbols("x I lambda file")
EXPRESSIONS = st.recursive(
    st.builds(sp.Mul, NUMBERS | st.just(1), st.sampled_from(VARIABLES)),
    lambda inner: (
        st.builds(lambda f, a: f(a), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=5,
)
CELLS = m.leaky_integrate_and_fire(), m.leaky_integrate_and_fire().replace(method="rk4")


def quantities(unit):
    return NUMBERS.map(lambda x: x * unit)


def values(unit, n):
    each = SEEDS.map(lambda rng: rng.random(n) * unit)
    drawn = st.builds(
        m.Normal, quantities(unit), quantities(unit), low=st.none() | st.just(0 * unit)
    )
    return quantities(unit) | each | each.map(list) | drawn


def wirings(n):
    pairs = SEEDS.map(lambda rng: m.Pairs(*rng.integers(n, size=(2, 2 * n))))
    sparse = SEEDS.map(lambda rng: scipy.sparse.csr_array(np.diag(rng.random(n))))
    return st.one_of(
        st.none(), st.just(m.OneToOne()), pairs, st.builds(m.Matrix, sparse),
        st.builds(m.Random, st.floats(0, 1), autapses=st.booleans()),
        st.builds(m.Gaussian, NUMBERS, quantities(um), axes=st.sampled_from(["z", "xy"])),
    )  # fmt: skip


def stimuli(n):
    size, time = quantities(nA), quantities(ms)
    pulse = st.builds(m.Pulse, size, start=st.lists(time, min_size=1, max_size=3), width=time)
    return st.one_of(
        st.builds(m.Constant, size, start=time), pulse,
        st.builds(m.Sine, size, frequency=quantities(Hz), phase=NUMBERS),
        st.builds(m.OrnsteinUhlenbeck, sd=size, tau=time, n=st.just(n)),
        st.builds(m.Sampled, SEEDS.map(lambda rng: rng.random(n) * pA), interval=time),
        st.builds(m.Trigger, pulse, above=NUMBERS),
    )  # fmt: skip


@st.composite
def circuits(draw):
    n = draw(st.sampled_from([2, 5, 250]))
    circuit = Circuit(
        draw(TEXT), dt=draw(quantities(ms)), duration=draw(st.none() | quantities(ms))
    )
    cells, source, mass, clock, drive = draw(st.lists(NAMES, min_size=5, max_size=5, unique=True))
    layout = st.just(m.Box(1 * mm)) | SEEDS.map(lambda rng: m.Points(rng.random((n, 3)) * mm))
    own = {"parameters": {"g_L": draw(values(nS, n))}, "layout": draw(layout)}
    own["initial"] = {"v": draw(values(mV, n) | st.sampled_from(["E_L", "-70*mV", "mV*rand()"]))}
    circuit.add(cells, Population(draw(st.sampled_from(CELLS)), n, **own))
    circuit.add(source, m.PoissonSource(n, draw(quantities(Hz)), layout=draw(layout)))
    graph = draw(st.none() | SEEDS.map(lambda rng: np.diag(rng.random(n - 1), 1)))
    circuit.add(clock, m.Kuramoto(n=n, frequency=draw(quantities(Hz)), graph=graph))
    circuit.add(drive, draw(stimuli(n)))
    given = {"parameters": {"lambda": draw(NUMBERS), "file": draw(NUMBERS)}, "inputs": {"I": 0}}
    # SymPy makes abs(exp(x)) into exp(re(x)), where a file knows that x is real.
    real = draw(EXPRESSIONS).replace(sp.re, lambda x: x).replace(sp.im, lambda x: sp.S.Zero)
    try:
        circuit.add(mass, Mass({"x": real}, **given), time_unit=draw(quantities(ms)))
    except InputError:
        reject()
    delays = quantities(ms) | st.sampled_from(["1*ms + distance*ms/mm", "2*ms"])
    unused = TEXT.filter(lambda x: x and x not in circuit.nodes)
    for name in draw(st.lists(st.none() | unused, max_size=3, unique=True)):
        synapse = st.builds(
            m.Synapse, decay=quantities(ms), reversal=st.just("E_L") | quantities(mV)
        )
        options = {"wiring": draw(wirings(n)), "delay": draw(delays), "name": name}
        via = [m.ShortTermPlasticity(release=0.3, recovery=50 * ms)] * draw(st.integers(0, 1))
        circuit.connect(source, cells, *via, draw(synapse), weight=draw(quantities(nS)), **options)
    members = st.none() | st.just(range(n - 1)) | st.just([1, 0])
    each = m.OneToOne() if circuit.nodes[drive].n > 1 else None
    circuit.connect(drive, cells, gain=draw(values(1, n)), wiring=each)
    circuit.connect(mass, cells, gain=draw(quantities(nA)), cells=draw(members))
    response = st.just("-sin(theta)") | SEEDS.map(lambda rng: rng.random(n + 1))
    rate = m.ExponentialRate(draw(quantities(ms)), cells=draw(members))
    circuit.connect(cells, clock, rate, m.PhaseResponse(draw(response)))
    circuit.record(f"{cells}.v", cells=draw(members), mean=draw(st.booleans()))
    circuit.measures[draw(TEXT)] = m.Measure("band_power", cells, band=(4 * Hz, 12 * Hz))
    circuit.settings["note"] = draw(TEXT)
    return circuit


# Shrinking a failure would take many minutes.
@settings(max_examples=25, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(circuit=circuits())
def test_a_random_circuit_comes_back_from_a_file_and_from_a_result(circuit, again, content):
    assert content(again(circuit)) == content(circuit)
    assert content(embedded.from_dataset(embedded.to_dataset(circuit))()) == content(circuit)
