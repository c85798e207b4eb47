"""One connectome, in every form that it may come in."""

import bz2
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from coupling.builders.connectomes import read_tvb
from mesospike import Connectome, InputError, MesospikeWarning
from mesospike.units import cm, metre, mm, ms, second

LABELS = ("V1", "Área 2", "7m")
WEIGHTS = np.array([[0, 0.5, 2], [0, 0, 1.25], [3, 0, 0]])  # from row to column
LENGTHS = np.array([[0, 6, 30], [0, 0, 12], [21, 0, 0]])  # mm
SPEED = 3 * metre / second
CENTRES = "V1 0 1.5 2\n Área 2  -3 4 5 None\n7m\t1\t2\t3\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text, encoding="utf-8"):
    with open(name, "w", encoding=encoding) as file:
        file.write(text)
    return name


def text_of(matrix, delimiter=" "):
    return "\n".join(delimiter.join(f"{x:g}" for x in row) for row in matrix)


def labelled(matrix, rows=(0, 1, 2), columns=(0, 1, 2)):
    lines = [["", *(LABELS[j] for j in columns)]]
    lines += [[LABELS[i], *(f"{matrix[i, j]:g}" for j in columns)] for i in rows]
    return "\n".join(map(",".join, lines))


def zipped(files):
    with zipfile.ZipFile("brain.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            pack = bz2.compress if name.endswith(".bz2") else bytes
            archive.writestr(name, pack(text.encode()))
    return "brain.zip"


def tvb_files(pattern="{}.txt"):
    texts = {"weights": text_of(WEIGHTS.T), "tract_lengths": text_of(LENGTHS.T), "centres": CENTRES}
    return {pattern.format(name): text for name, text in texts.items()}


def graph():
    tracts = nx.DiGraph()
    tracts.add_nodes_from(LABELS)
    for i, j in np.argwhere(WEIGHTS):
        tracts.add_edge(LABELS[i], LABELS[j], weight=WEIGHTS[i, j], length=float(LENGTHS[i, j]))
    return tracts


def from_csv():
    files = saved("w.csv", text_of(WEIGHTS, ",")), saved("l.csv", text_of(LENGTHS / 10, ";"))
    names = saved("names.txt", "\n".join(LABELS), "cp1252")
    return Connectome.from_files(*files, names, length_unit=cm, speed=SPEED)


def from_shuffled_margins():
    weights = saved("w.csv", labelled(WEIGHTS, columns=(2, 0, 1)), "utf-16")
    lengths = saved("l.csv", "Lengths (mm)\n" + labelled(LENGTHS, (1, 0, 2), (2, 1, 0)))
    return Connectome.from_files(weights, lengths, speed=SPEED)


def from_npy():
    np.save("w.npy", WEIGHTS.T)
    np.save("l.npy", LENGTHS.T)
    options = {"rows": "targets", "length_unit": mm, "speed": SPEED}
    return Connectome.from_files("w.npy", "l.npy", LABELS, **options)


def from_mat():
    variables = {"W": scipy.sparse.csc_array(WEIGHTS), "L": scipy.sparse.csc_array(LENGTHS * 1.0)}
    scipy.io.savemat("b.mat", variables | {"names": np.array(LABELS, object)})
    return Connectome.from_files("b.mat:W", "b.mat:L", "b.mat", length_unit=mm, speed=SPEED)


def from_tvb_folder():
    for name, text in tvb_files().items():
        saved(name, text)
    return Connectome.from_tvb(".")


def from_graphml(encoding="utf-8"):
    text = "<?xml version='1.0' encoding='utf-8'?>\n" + "\n".join(nx.generate_graphml(graph()))
    path = saved("g.graphml", text.replace("&#193;", "Á"), encoding)
    return Connectome.from_graph(path, length_unit=mm, speed=SPEED)


FORMS = {
    "csv": from_csv,
    "shuffled margins": from_shuffled_margins,
    "npy": from_npy,
    "mat": from_mat,
    "tvb": lambda: Connectome.from_tvb(zipped(tvb_files())),
    "tvb, packed twice": lambda: Connectome.from_tvb(
        zipped(tvb_files("brain/{}.txt.bz2") | {"__MACOSX/brain/._weights.txt": "x"})
    ),
    "tvb, in cm": lambda: Connectome.from_tvb(
        zipped(
            tvb_files()
            | {"tract_lengths.txt": text_of(LENGTHS.T / 10), "info.txt": 'length_unit = "cm"'}
        )
    ),
    "tvb folder": from_tvb_folder,
    "graph": lambda: Connectome.from_graph(graph(), length_unit=mm, speed=SPEED),
    "its own graph": lambda: Connectome.from_graph(from_csv().graph, speed=SPEED),
    "graphml": from_graphml,
    "graphml in UTF-16": lambda: from_graphml("utf-16"),
    "graphml in cp1252": lambda: from_graphml("cp1252"),
}


@pytest.mark.parametrize("read", FORMS.values(), ids=FORMS)
def test_weights_and_delays_run_from_row_to_column_whatever_they_came_from(read):
    brain = read()
    assert brain.labels == LABELS
    assert (brain.weights == WEIGHTS).all()
    assert brain.delays / ms == pytest.approx(LENGTHS / 3)


def with_margins(rows, columns, delimiter=",", corner=('""',)):
    """As R writes a matrix: `write.csv`, `write.csv2`, or `write.table` with no corner."""
    lines = [[*corner, *(f'"{x}"' for x in columns)]]
    lines += [[f'"{x}"', *map("{:g}".format, row)] for x, row in zip(rows, WEIGHTS, strict=True)]
    return "\n".join(map(delimiter.join, lines))


UNNAMED = "V1", "V2", "V3"
NAMES = "ctx-lh", "Área 2", "7m"


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (with_margins("123", UNNAMED), UNNAMED),
        (with_margins("123", UNNAMED, ";").replace(".", ","), UNNAMED),
        (with_margins("123", UNNAMED, " ", corner=()), UNNAMED),
        (with_margins("123", NAMES), NAMES),
        (with_margins("012", NAMES), NAMES),
        (with_margins(NAMES, UNNAMED), NAMES),
        (with_margins(NAMES, "012"), NAMES),
        (with_margins(NAMES, ("ctx.lh", "Área.2", "X7m")), NAMES),
    ],
)
def test_margins_that_r_and_pandas_make_up_give_way_to_names(text, labels):
    brain = files(text)
    assert (brain.labels, brain.weights.tolist()) == (labels, WEIGHTS.tolist())
    assert files(text, labels=LABELS).labels == LABELS


def test_areas_that_look_like_placeholders_are_still_matched_by_name():
    assert (files(with_margins(("V3", "V1", "V2"), UNNAMED)).weights == WEIGHTS[:, [2, 0, 1]]).all()
    with pytest.raises(InputError, match="the region 'MT'"):
        files(with_margins(("V2", "V1", "MT"), UNNAMED))


def test_labels_notes_and_row_numbers_may_stand_in_any_column():
    rng = np.random.default_rng(0)
    for _ in range(200):
        count = int(rng.integers(4, 9))
        weights = rng.integers(0, 3, (count, count)) * rng.choice([1, 0.5])
        names = [f"area {x}" for x in "abcdefgh"[:count]]
        columns = [[names[k], *map("{:g}".format, weights[:, k])] for k in rng.permutation(count)]
        extras = [
            ["region", *names],
            ["Notes", *rng.choice(["", "", "traced twice", "see 4", '"a, b; c"'], count)],
            ["Atlas ID", *map(str, rng.integers(1000, 2000, count))],
            ["source", *[""] * count],
            ["side", *rng.choice(["left", "right"], count)],
        ]
        for extra in extras[: rng.integers(1, 6)]:
            columns.insert(rng.integers(len(columns) + 1), extra)
        if rng.random() < 0.3:
            columns.insert(0, ["id", *map(str, range(1, count + 1))])
        text = "\n".join(map(str(rng.choice([*",;\t"])).join, zip(*columns, strict=True)))
        brain = files(text)
        assert (list(brain.labels), brain.weights.tolist()) == (names, weights.tolist()), text


@pytest.mark.parametrize(
    "text",
    [
        ",b,a,c,source\na,1,0,2,\nb,0,3,4,\nc,6,5,0,",
        "region,b,a,c,source\na,1,0,2,\nb,0,3,4,\nc,6,5,0,",
        ",a,b,c,total\na,0,1,2,3\nb,3,0,4,7\nc,5,6,0,11",
        ",a,b,c,notes\na,0,1,2,NA\nb,3,0,4,NA\nc,5,6,0,NA",
        ",0,1,2,notes\n0,0,1,2,\n1,3,0,4,weak\n2,5,6,0,",
        "region,0,1,2,source\na,0,1,2,ours\nb,3,0,4,ours\nc,5,6,0,theirs",
        "id,a,b,c\n1,0,1,2\n2,3,0,4\n3,5,6,0",
        ",X,V1,V2,V3\n1,1,0,1,2\n2,2,3,0,4\n3,3,5,6,0",  # R has read it and written it again
    ],
)
def test_columns_that_are_no_region_are_left_out(text):
    assert files(text).weights.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


@pytest.mark.parametrize("header", [",V1,V2,V3", ",a,b,c", ",1,2,3", ",0,1,2", "id,a,b,c"])
def test_row_numbers_do_not_stand_in_for_an_empty_column(header):
    with pytest.raises(InputError):
        files(f"{header}\n1,0,1,\n2,3,0,\n3,5,6,")


@pytest.mark.parametrize("names", ["abcd", "0123", "Xabc"])
def test_a_region_that_lacks_its_row_is_not_left_out(names):
    for rows in (names[1:], names[:-1]):
        with pytest.raises(InputError):
            files("\n".join([",".join(["", *names]), *(f"{x},5,6,7,8" for x in rows)]))


def test_labels_are_told_from_their_notes():
    labels = saved("labels.csv", "id,structure,notes\n1,a,new\n2,b,old\n3,c,\n")
    assert files(text_of(WEIGHTS), labels=labels).labels == ("a", "b", "c")


def test_a_fault_beside_notes_is_blamed_on_its_own_column():
    with pytest.raises(InputError, match="line 3: column 4 is 'NA'"):
        files("notes,name,a,b,c\n,a,0,1,2\nnew,b,3,NA,4\n,c,5,6,0")


def test_repeated_labels_are_numbered():
    def centres(text):
        return Connectome.from_tvb(zipped(tvb_files() | {"centres.txt": text}))

    brain = centres("rLOF 1 2 3\nrLOF 4 5 6\nrFP 7 8 9\n")
    assert (brain.labels, brain.weights.tolist()) == (("rLOF_1", "rLOF_2", "rFP"), WEIGHTS.tolist())
    assert centres("1 2 3 a\n4 5 6 a_1\n7 8 9 a\n").labels == ("a_2", "a_1", "a_3")
    with pytest.warns(MesospikeWarning, match="'a' becomes 'a_1'"):
        brain = files(with_margins("aba", "aba"))
    assert (brain.labels, brain.weights.tolist()) == (("a_1", "b", "a_2"), WEIGHTS.tolist())


def test_one_triangle_is_mirrored_on_request_and_otherwise_pointed_out():
    upper = np.triu(np.arange(1, 26).reshape(5, 5))
    path = saved("w.csv", text_of(upper))
    assert (Connectome.from_files(path, rows="both").weights == np.maximum(upper, upper.T)).all()
    assert (Connectome.from_files(path, rows="sources").weights == upper).all()
    with pytest.warns(MesospikeWarning, match="only one triangle"):
        Connectome.from_files(path)


def test_undirected_edges_run_both_ways_and_parallel_ones_add_up():
    tracts = nx.MultiGraph([(0, 1), (0, 1), (1, 1)])
    assert Connectome.from_graph(tracts).weights.tolist() == [[0, 2], [2, 1]]


def test_graphml_keeps_its_defaults_and_names_its_regions_by_an_attribute():
    tracts = nx.DiGraph([("a", "b"), ("b", "a", {"fibres": 7.0})], edge_default={"fibres": 2.0})
    nx.set_node_attributes(tracts, {"a": "V1", "b": "V2"}, "area")
    nx.write_graphml(tracts, "g.graphml")
    brain = Connectome.from_graph("g.graphml", weight="fibres", label="area")
    assert (brain.labels, brain.weights.tolist()) == (("V1", "V2"), [[0, 2], [7, 0]])
    with pytest.raises(InputError, match=r"g\.graphml: .*'weight'.*Choose from: fibres"):
        Connectome.from_graph("g.graphml")


def files(weights=None, lengths=None, labels=None, **options):
    weights = saved("w.csv", weights or labelled(WEIGHTS))
    return Connectome.from_files(weights, lengths and saved("l.csv", lengths), labels, **options)


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda: files("0,1,2\n3,4,5"), r"w\.csv: this has 2 by 3 entries"),
        (lambda: files(lengths="0,1\n1,0"), r"l\.csv: this has 2 regions, but w\.csv has 3"),
        (lambda: files(lengths=text_of(LENGTHS)), r"l\.csv: the lengths have no unit"),
        (lambda: files(lengths=text_of(-LENGTHS)), r"l\.csv, line 1: a length is negative"),
        (lambda: files(lengths="Delays (ms)\n" + text_of(LENGTHS)), "in s, but must be lengths"),
        (lambda: files(lengths=labelled(LENGTHS).replace("V1", "V2")), "the region 'V1'"),
        (lambda: files(labels=LABELS[::-1]), "'7m' is region 3 here, but 1 among the labels"),
        (lambda: files(labels=["a", "b"]), "2 labels for 3 regions"),
        (lambda: files(labels=["a", "b", "a"]), "2 regions have the label 'a'"),
        (lambda: files(rows="both"), "must be symmetric or one triangle"),
        (lambda: files(rows="target"), "Did you mean 'targets'"),
        (lambda: files(lengths=text_of(LENGTHS), length_unit=mm).delays, "no conduction speed"),
        (lambda: Connectome(WEIGHTS, lengths=LENGTHS), "lengths is without a unit"),
        (lambda: Connectome(WEIGHTS, speed=3), "speed is without a unit"),
        (lambda: Connectome("w.csv"), "from_files"),
        (lambda: Connectome.from_tvb(saved("a.zip", "text")), r"a\.zip: this is no zip file"),
        (lambda: Connectome.from_tvb(zipped({"a.txt": "1"})), r"no weights\.txt"),
        (
            lambda: Connectome.from_tvb(zipped(tvb_files() | {"b/weights.txt": "1"})),
            r"both weights\.txt and b/weights\.txt",
        ),
        (
            lambda: Connectome.from_tvb(zipped(tvb_files() | {"centres.txt": "a 1 2 3\nb 1\n"})),
            r"brain\.zip/centres\.txt, line 2: expected a label",
        ),
        (lambda: Connectome.from_graph(graph()), "edge 'V1' -> 'Área 2': its length has no unit"),
        (
            lambda: Connectome.from_graph(nx.Graph([(0, 1, {"weight": 2}), (1, 2)])),
            "edge 1 -> 2: it has no 'weight'",
        ),
        (lambda: Connectome.from_graph(saved("g.xml", "<graphml>\n<")), r"g\.xml: .*line 2"),
        (
            lambda: Connectome.from_graph(saved("g.xml", '<!DOCTYPE a [\n<!ENTITY b "c">]><a/>')),
            "line 2: XML entities are not read",
        ),
    ],
)
def test_a_faulty_connectome_is_refused_with_the_place_and_the_cause(read, message):
    with pytest.raises(InputError, match=message):
        read()


@pytest.mark.parametrize("name", ["weights.txt", "weights.txt.bz2"])
def test_no_more_of_an_archive_is_unpacked_than_the_limit(name, monkeypatch):
    monkeypatch.setattr(read_tvb, "LARGEST_FILE", 1000)
    with pytest.raises(InputError, match="too large"):
        Connectome.from_tvb(zipped({name: "0 " * 10_000}))
