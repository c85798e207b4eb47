"""Files as people write and save them."""

import codecs
import re
import unicodedata

import numpy as np
import pytest
import scipy.io

import mesospike as m
from mesospike import InputError, MesospikeWarning
from mesospike.units import cm, mS, ms, mV, nS, uS

CLEAN = """\
mesospike: 1
name: Größe
dt: 0.05 ms
parameters:
  g: 0.002 uS
nodes:
  in:
    type: PoissonSource
    n: 4
    rate: 10 Hz
  E:
    type: Population
    n: 2
    cell:
      type: Cell
      model: |
        dv/dt = (current/nS - v)/tau : volt
        current : amp
      parameters:
        tau: 10 ms
      threshold: v > 5*mV
edges:
  - source: in
    target: E
    via: AMPA
    weight: $g
    delay: 1.5 ms
"""


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "Windows-1252": changed("uS", "µS").encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "empty lines": "\n\n" + changed("edges:", "\n  \nedges:\n"),
    "a title": "My first circuit\n\n" + CLEAN,
    "a title with a colon": "# Figure 2: gamma\nVersion of 3 May, 12:30\n" + CLEAN,
    "document marks": f"%YAML 1.2\n---\n{CLEAN}...\n",
    "tabs": re.sub(r"(?m)^ +", lambda x: "\t" * (len(x[0]) // 2), CLEAN),
    "a tab after a key": changed("n: 4", "n:\t4\t# cells"),
    "non-breaking spaces": CLEAN.replace(" ", "\xa0"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "a code fence": f"```yaml\n{CLEAN}```\n",
    "decimal commas": CLEAN.replace("0.05", "0,05").replace("1.5", "1,5").replace("0.002", "0,002"),
    "capitals": re.sub(r"\b(mesospike|nodes|type|source|rate):", lambda x: x[0].title(), CLEAN),
    "a type in other case": changed("PoissonSource", "poisson source").replace("AMPA", "ampa"),
    "a space before the colon": changed("rate:", "rate :"),
    "exponents": changed("0.05 ms", "5e-2 ms").replace("n: 4", "n: 0.4e1"),
    "no space": changed("10 ms", "10ms"),
    "a product": changed("10 ms", "10*ms").replace("1.5 ms", "1.5 * ms"),
    "Greek mu": changed("uS", "μS"),
    "quotes": changed("10 ms", "'10 ms'").replace("n: 4", 'n: "4"').replace("$g", '"$g"'),
    "an alias": changed("n: 4", "n: &size 4").replace("n: 2", "<<: {n: *size}\n    n: 2"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_reads_alike_however_it_was_saved(read, content, variant):
    assert content(read(VARIANTS[variant])) == content(read(CLEAN))


def test_the_clean_file_says_what_it_seems_to(read):
    circuit = read(CLEAN)
    (edge,) = circuit.edges.values()
    assert (circuit.name, circuit.dt, circuit.nodes["in"].n) == ("Größe", 0.05 * ms, 4)
    assert (edge.via, edge.weight, edge.delay) == ((m.AMPA,), 0.002 * uS, 1.5 * ms)


def test_numbers_in_exponent_form_are_floats_and_not_text(read):
    mass = "{type: Mass, derivatives: {x: -x}, time_unit: 1 ms, inputs: {dt_: 1e-3, gain: 1.0e3}}"
    circuit = read(
        f"mesospike: 1\ndt: 1e-3 s\nnodes: {{m: {mass}}}\n"
        "edges: [{source: m, target: m.gain, gain: 1.0e3}]"
    )
    found = [*circuit.nodes["m"].inputs.values(), circuit.edges["m.x -> m.gain"].gain]
    assert [(type(x), x) for x in found] == [(float, 0.001), (float, 1000), (float, 1000)]
    assert circuit.dt == 1 * ms
    with pytest.raises(InputError, match=r"line 2: .*dt is without a unit"):  # a number, then
        read("mesospike: 1\ndt: 1e-3")


def test_words_that_yaml_would_convert_stay_names(read):
    names = ["no", "on", "null", "1e3", "010", "2024-01-02"]
    nodes = "".join(f"  {name}: {{type: Constant, amplitude: 1}}\n" for name in names)
    assert list(read(f"mesospike: 1\nnodes:\n{nodes}").nodes) == names


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("mesospike: 1\n", "", 1, "version of the format is missing"),
        ("mesospike: 1", "mesospike: 3", 1, "version 3.*Upgrade"),
        ("mesospike: 1", "mesospike: 1\nprecision: float64", 2, "with 'mesospike: 2'"),
        ("mesospike: 1", "mesospike: 2\nprecision: double", 2, "unknown precision.*float64"),
        ("mesospike: 1", "mesospike: 2\nsample_interval: 1", 2, "sample_interval.*without a unit"),
        ("edges:", "egdes:", 22, "unknown key 'egdes'. Did you mean 'edges'"),
        ("rate:", "rat:", 10, "unknown key of PoissonSource: 'rat'. Did you mean 'rate'"),
        ("weight:", "wieght:", 26, "Did you mean 'weight'"),
        ("n: 4", "n: 4\n    n: 5", 10, "'n' was given on line 9 already"),
        ("n: 4", "n: 4\n    N: 5", 10, "'n' was given on line 9 already"),
        ("  E:", "  in:", 11, "'in' was given on line 7 already"),
        ("    n: 4\n", "", 7, "PoissonSource needs n"),
        ("n: 4", "n: 4.5", 9, "n is '4.5', but must be a whole number"),
        ("n: 4", "n: 0", 9, "n is 0, but must be a whole number, 1 or more"),
        ("n: 4", "n: 1,000", 9, "decimals or thousands"),
        ("rate: 10 Hz", "rate:", 10, "rate is empty, but must be a value"),
        ("10 Hz", "10 mV", 10, "rate is in V, but must be in Hz"),
        ("10 Hz", "10 Hertz", 10, "unknown unit 'Hertz'"),
        ("10 Hz", "[1 Hz, 2 Hz]", 10, "rate has 2 values. Give a single one, or 4"),
        ("10 Hz", "[1,5 Hz, 2,5 Hz]", 10, "may mark decimals"),
        (
            "10 Hz",
            "{type: Uniform, low: 0 Hz, high: 2,5 Hz}",
            10,
            "write decimals there with a point",
        ),
        (
            "10 Hz",
            "{type: Uniform, low: 0,5 Hz, high: 2 Hz}",
            10,
            "write decimals there with a point",
        ),
        ("10 Hz", ".nan", 10, "must be finite"),
        ("10 Hz", "{file: rates.csv}", 10, "there is no file .*rates.csv"),
        ("PoissonSource", "Poisson", 8, "Did you mean 'PoissonSource'"),
        ("PoissonSource", "adex", 8, "cannot be a Cell"),
        ("    type: PoissonSource\n", "", 7, "needs a type"),
        ("/tau :", "/tua :", 17, "unknown name 'tua'"),
        ("/tau :", " :", 17, "dv/dt"),
        ("current : amp", "current : amps", 18, "amps"),
        ("v > 5*mV", "w > 5*mV", 21, "unknown name 'w'"),
        ("target: E", "target: I", 24, "unknown node 'I'"),
        ("$g", "$gg", 26, r"Did you mean '\$g'"),
        ("$g", "$g + 1*mV", 26, "V"),
        ("0.002 uS", "2 mV", 26, "weight is in V, but must be in S"),
        ("0.002 uS", "2*$g", 5, "need each other: g -> g"),
        ("1.5 ms", "-1 ms", 27, "delay is -1. ms"),
        ("    n: 2", "   n: 2", 13, "this is not YAML"),
        ("n: 4", "n: [4", 10, "this is not YAML.* from line 9"),
        ("1.5 ms\n", "1.5 ms\n---\nmesospike: 1\n", 28, "a second document"),
        ("1.5 ms\n", "1.5 ms\nrecord: [E.w]\n", 28, "unknown port"),
        ("1.5 ms\n", "1.5 ms\nmeasures:\n  a: {kind: mean, source: E.v}", 29, "Is it recorded"),
        ("  - source", "    source", 22, "edges is a mapping, but must be a list"),
    ],
)
def test_an_error_has_the_file_the_line_and_the_cause(read, old, new, line, message):
    with pytest.raises(InputError, match=rf"c\.yaml, line {line}: .*{message}"):
        read(changed(old, new))


@pytest.mark.parametrize("text", ["", "# nothing", "time,v\n0,1\n", "- a\n- b\n"])
def test_another_kind_of_file_is_told_what_a_circuit_file_is(read, text):
    with pytest.raises(InputError, match="A circuit file starts with 'mesospike: 2'"):
        read(text)


def test_tabs_among_spaces_are_refused_if_their_width_matters(read):
    with pytest.raises(InputError, match=r"line 3: .*width of a tab"):
        read("mesospike: 1\nparameters:\n\ta:\n    b: 1\n")


def test_a_parameter_that_nothing_uses_is_pointed_out(read):
    with pytest.warns(MesospikeWarning, match="the parameter g changes nothing"):
        read(changed("$g", "2 nS"))


def test_settings_reach_parameters_paths_and_the_header(read):
    circuit = read(changed("$g", "2*$g + 1*nS"), g=3 * nS, dt=1 * ms, **{"E.tau": 5 * ms})
    assert float(next(iter(circuit.edges.values())).weight / nS) == pytest.approx(7)
    assert (circuit.dt, circuit.nodes["E"].parameters["tau"]) == (1 * ms, 5 * ms)
    assert circuit.settings == {"g": "3nS", "dt": "1ms", "E.tau": "5ms"}


def test_arrays_and_signals_come_from_files_beside_it(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/w.csv").write_text("0;1,5\n2;0\n")
    (tmp_path / "data/in.csv").write_text("time (ms),u (mV)\n0,1\n2,3\n")
    scipy.io.savemat(tmp_path / "data/b.mat", {"lags": [[0, 1], [2, 0]], "other": np.eye(2)})
    np.save(tmp_path / "data/who.npy", [1.0])
    circuit = read(r"""
        mesospike: 1
        nodes:
          m: {type: onslow, n: 2}
          u: {type: Sampled.from_csv, path: data\in.csv}
        edges:
          - source: m.E
            target: m.P
            wiring: {type: Matrix, entries: {file: data/w.csv}}
            delay: {file: data/b.mat, key: lags, unit: ms}
        record: [{port: m.E, cells: {file: data/who.npy}}]
    """)
    edge = circuit.edges["m.E -> m.P"]
    assert edge.wiring == m.Matrix([[0, 1.5], [2, 0]])
    assert (edge.delay / ms).tolist() == [[0, 1], [2, 0]]
    assert circuit.nodes["u"] == m.Sampled([1, 3] * mV, times=[0, 2] * ms)
    assert list(circuit.recordings["m.E"].cells) == [1]


def test_a_cell_is_made_of_channels_and_of_other_definitions(read):
    circuit = read("""
        mesospike: 1
        parameters: {cell: $own}
        definitions:
          leak: {type: channels.leak, conductance: 0.1 mS/cm², reversal: -65 mV}
          own:
            type: membrane
            area: 1 cm^2
            threshold: v > 0*mV
            parts:
              - $leak
              - {type: Channel, name: K, conductance: 1 mS/cm2, reversal: -90 mV, opening: z,
                 gates: {z: {steady: 0.5, tau: 80*ms}}}
        nodes: {E: {type: Population, n: 1, cell: $cell}}
    """)
    gates = {"z": m.Gate(steady="0.5", tau="80*ms")}
    parts = [
        m.channels.leak(0.1 * mS / cm**2, -65 * mV),
        m.Channel("K", 1 * mS / cm**2, -90 * mV, opening="z", gates=gates),
    ]
    assert circuit.nodes["E"].cell == m.membrane(parts, area=1 * cm**2, threshold="v > 0*mV")
