"""A file is data: it runs no code, its names stay text, and it cannot ask for endless work."""

import copy
import json
import os
import re
import tracemalloc
from contextlib import suppress
from pathlib import Path

import brian2
import h5py
import numpy as np
import pytest
from ruamel.yaml import YAML
from sympy.parsing import sympy_parser

from coupling.meanfield.convert_edges import convert
from mesospike import InputError, Result, load_circuit, to_brian2
from mesospike.circuitfile.reader import CircuitFile
from mesospike.circuitfile.yaml_tree import of_data
from mesospike.engine.planner.build import PlanBuilder
from mesospike.units import ms

EVERY_TEXT = Path(__file__).with_name("samples") / "every-text.yaml"
RESULT = Path(__file__).parents[1] / "results" / "result_version_1.nc"
CODE = "__import__('os').mkdir('ran')"


def pieces():
    """The sample as small circuits, each with the part of it that is new."""
    whole = json.loads(json.dumps(YAML(typ="safe").load(EVERY_TEXT)))
    for name, node in whole["nodes"].items():
        yield {"mesospike": 1, "nodes": {name: node}}, node
    for edge in whole["edges"]:
        ends = [edge[end].partition(".")[0] for end in ("source", "target")]
        yield {"mesospike": 1, "nodes": {x: whole["nodes"][x] for x in ends}, "edges": [edge]}, edge


def places(data):
    for key, value in list(data.items() if isinstance(data, dict) else enumerate(data)):
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


def test_no_text_in_a_file_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parsed, refusals = [], 0
    monkeypatch.setattr(sympy_parser, "eval_expr", lambda code, *_: parsed.append(code))
    for document, part in pieces():
        for owner, key in places(part):
            if isinstance(usual := copy.copy(owner[key]), str):
                owner[key] = usual.replace("=", f"= {CODE} +") if "=" in usual else CODE
                with suppress(InputError):
                    refusals += 1
                    circuit = CircuitFile(of_data(document), "c", tmp_path)()
                    PlanBuilder(convert(circuit.structure, 1e-4), 1e-4, 0).complete()
                    refusals -= 1
                    # Names, labels and what a surrogate's input means are only shown or compared.
                    assert key in ("name", 0) or "kind" in owner, key
                owner[key] = usual
    assert refusals > 80
    assert (os.listdir(), parsed) == ([], [])


@pytest.mark.slow
def test_names_reach_generated_cpp_only_as_the_plain_ends_of_our_own(tmp_path):
    circuit = load_circuit(EVERY_TEXT)
    brian2.set_device("cpp_standalone", directory=str(tmp_path), compile=False, run=False)
    try:
        to_brian2(circuit, seed=1).run(1 * ms)
    finally:
        brian2.get_device().reinit()
        brian2.set_device("runtime")
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert sum(path.suffix == ".cpp" for path in files) > 20
    text = b" ".join(path.name.encode() + b" " + path.read_bytes() for path in files)
    assert b"_Zq" in text
    assert not re.findall(rb"\bZq|\$.frac|exit\(1\); //", text)


@pytest.mark.parametrize(
    "value",
    [
        "!!python/object/apply:os.mkdir [ran]",
        "{type: os.mkdir, path: ran}",
        "{type: save_circuit, path: ran}",
        "{type: Result.load, path: ran}",
        "{type: HostedCell}",
        "{type: Sampled, values: {file: objects.npy}, interval: 1 ms}",
        f'{{type: Constant, amplitude: "$g + {CODE}"}}',
    ],
)
def test_neither_a_file_nor_a_setting_can_call_anything(command, value):
    class Bomb:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    np.save("objects.npy", np.array([Bomb()]))
    Path("c.yaml").write_text(f"mesospike: 1\nparameters: {{g: 1}}\nnodes: {{a: {value}}}")
    assert command("check c.yaml")[0] == 2
    assert command("check gamma.yaml --set", f"CA1/E.g_L={value}")[0] == 2
    assert not os.path.exists("ran")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("v > v_threshold", CODE, "is not arithmetic"),
        ('"2 mV"', '{"file": "gamma.yaml"}', "cannot refer to other files"),
        ('"Sine"', '"Sampled.from_csv", "path": "gamma.yaml"', "cannot refer|unknown key"),
        ('"2 mV"', "[" * 10**5, "damaged|nested"),
    ],
    ids=range(4),
)
def test_the_circuit_in_a_result_runs_no_code_and_reads_no_files(command, old, new, message):
    Path("r.nc").write_bytes(RESULT.read_bytes())
    with h5py.File("r.nc", "r+") as file:
        text = file["circuit"].attrs["document"]
        assert old in text
        file["circuit"].attrs["document"] = text.replace(old, new)
    result = Result.load("r.nc")
    with pytest.raises(InputError, match=message):
        _ = result.circuit
    assert (command("run r.nc")[0], sorted(os.listdir())) == (2, ["gamma.yaml", "r.nc"])


def test_names_stay_text_in_folders_figures_and_the_terminal(command):
    name = r"a $\frac$ [b]"
    Path("c.yaml").write_text(
        f"""
        mesospike: 1
        name: "../../up\\e[2J $\\\\frac$ [/bold]"
        duration: 5 ms
        nodes:
          '{name}': {{type: Mass, derivatives: {{x: p - x}}, inputs: {{p: 0}}, time_unit: 1 ms}}
        measures: {{'{name}': {{kind: mean, source: '{name}.x'}}}}
        """
    )
    values = f"{name}.p=0,1"
    sweep, diagram = ["sweep", "--workers", "0", "--vary", values], ["bifurcate", "--range", values]
    for words in (["run"], ["check"], sweep, diagram):
        status, text = command(f"{words[0]} c.yaml", *words[1:])
        assert (status, "\x1b" in text, name in text) == (0, False, True), text
    assert sorted(os.listdir()) == ["c.yaml", "gamma.yaml", "results"]
    assert len(list(Path("results").glob("*/*.png"))) == 3


def doubling(first, next_):
    lines = [first, *(next_.format(k=k, j=k - 1) for k in range(1, 40))]
    return "parameters:\n" + "".join(f"  {line}\n" for line in lines)


def node(text):
    return f"nodes: {{a: {text}}}\n"


BOMBS = {
    "size": ("#" * 10_000_001, "over 10 MB"),
    "brackets": ("nodes: " + "[" * 100, "nested more than 50"),
    "dashes": ("edges:\n" + "- " * 10_000, "nested more than 50"),
    "aliases": (doubling("p0: &p0 [1]", "p{k}: &p{k} [*p{j}, *p{j}]"), "aliases repeat more"),
    "references": (doubling("p0: [1]", "p{k}: [$p{j}, $p{j}]"), "parameters repeat more"),
    "squares": (
        doubling("p0: 9", "p{k}: $p{j}*$p{j}") + node("{type: Constant, amplitude: $p39}"),
        "finite|too large",
    ),
    "a chain": (
        "parameters:\n" + "".join(f"  p{k}: $p{k + 1}\n" for k in range(300)),
        "more than 50 levels",
    ),
    "a power": (node("{type: Mass, derivatives: {x: 9**9**9**9}}"), "too large"),
    "a power of a parameter": (
        "parameters: {p: 9}\n" + node("{type: Constant, amplitude: $p**$p**$p**$p}"),
        "finite|too large",
    ),
    "a range": (node("{type: SpikeSource, n: 1, times: 0 s, cells: range(10000000000)}"), "limit"),
    "a sparse shape": (
        node("{type: Sampled, values: {sparse: [], rows: [], columns: [], shape: [9e9, 9]}}"),
        "limit",
    ),
    "an array's claim": (node("{type: Sampled, values: {file: claim.npy}}"), "limit"),
    "compartments": (
        node("{type: Population, n: 1, cell: {type: branched_pyramidal, compartments: 1e12}}"),
        "compartments",
    ),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_file_past_a_limit_is_refused_in_little_memory(read, tmp_path, bomb):
    text, message = BOMBS[bomb]
    with (tmp_path / "claim.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        np.lib.format.write_array_header_1_0(file, header)
    content = f"mesospike: 1\n{text}".encode()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "part",
    [
        "{type: FrozenNoise, sources: 1e12}",
        "{type: onslow, n: 1e12}",
        "{type: PoissonSource, n: 1e12}",
    ],
)
def test_a_node_too_large_for_memory_is_refused_before_any_is_taken(command, part):
    Path("c.yaml").write_text(f"mesospike: 1\n{node(part)}")
    status, text = command("run c.yaml --duration 1ms")
    assert (status, "the run needs about" in text) == (2, True), text


def test_an_array_counts_towards_the_limit_at_each_use(read, monkeypatch):
    monkeypatch.setattr("mesospike.circuitfile.values.MOST_ENTRIES", 2500)
    text = "mesospike: 1\nparameters: {p: range(1000)}\nnodes:\n"
    uses = [f"  n{k}: {{type: Sampled, values: $p, interval: 1 ms}}\n" for k in range(3)]
    assert len(read(text + "".join(uses[:2])).nodes) == 2
    with pytest.raises(InputError, match="line 6: by here the arrays hold over 2,500"):
        read(text + "".join(uses))
