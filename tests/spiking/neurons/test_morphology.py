import contextlib
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mesospike import InputError, MesospikeWarning, Morphology, Section
from mesospike.units import ms, um

FORK = Morphology(
    20 * um,
    [
        Section("trunk", 100 * um, 4 * um, region="apical"),
        Section("left", 200 * um, 2 * um, parent="trunk", region=("apical", "tuft"), count=3),
        Section("right", 50 * um, 1 * um, parent="trunk", region=("apical", "tuft")),
    ],
)
SWC = """\
# A soma of radius 10, an apical dendrite that forks, and an axon
1 1 0 0 0 10 -1
2 4 0 10 0 2 1
3 4 0 110 0 2 2
4 4 30 150 0 2 3
5 4 -60 190 0 2 3
6 2 0 -10 0 0.5 1
7 2 0 -50 0 0.5 6
"""


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "cell.swc").write_bytes(text.encode(encoding))
    return Morphology.from_swc(tmp_path / "cell.swc", **{"longest": 1000 * um, **options})


def test_cylinders_have_the_areas_and_resistances_of_geometry():
    assert list(FORK.parents) == [-1, 0, 1, 1]
    assert FORK.areas * 1e12 == pytest.approx(np.pi * np.array([400, 400, 1200, 50]))
    assert FORK.distances * 1e6 == pytest.approx([0, 50, 200, 125])
    trunk, left, right = 50 / (4 * np.pi), 100 / (3 * np.pi), 25 / (np.pi / 4)
    assert FORK.axial * 1e6 == pytest.approx(
        [0, 1 / trunk, 1 / (trunk + left), 1 / (trunk + right)]
    )
    assert FORK.sites["tuft"] == (2, 3)
    assert FORK.sites["apical"] == (1, 2, 3)


def test_refining_keeps_the_area_and_evens_the_lengths():
    fine = FORK.refined(8)
    assert fine == FORK.refined(longest=50 * um)
    assert list(fine.parents) == [-1, 0, 1, 2, 3, 4, 5, 2]
    assert fine.distances * 1e6 == pytest.approx([0, 25, 75, 125, 175, 225, 275, 125])
    assert FORK.refined(256).areas.sum() * 1e12 == pytest.approx(2050 * np.pi)
    assert fine.refined(4) == FORK


def test_a_cone_has_its_area_and_resistance_however_it_is_cut():
    cone = Morphology(20 * um, [Section("cone", [10, 0, 20] * um, [8, 6, 6, 2] * um)])
    for count in (2, 3, 12):
        areas = cone.refined(count).areas[1:] * 1e12
        assert areas.sum() == pytest.approx(np.pi * (4 + 1) * np.hypot(30, 3))
    assert cone.axial[1] * 1e6 == pytest.approx(np.pi * 4 * 2.5 / 15)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FORK.refined(3), "must be from 4"),
        (lambda: FORK.refined(), "either"),
        (lambda: Section("a", 1 * ms, 1 * um), "length"),
        (lambda: Section("a", 0 * um, 1 * um), "above zero"),
        (lambda: Section("a", 1 * um, [1, 2, 3] * um), "3 diameters"),
        (lambda: Morphology(9 * um, FORK.sections[1:]), "unknown parent 'trunk'"),
        (lambda: Morphology(9 * um, FORK.sections * 2), "more than one"),
        (lambda: Morphology(9 * um, [Section("a", um, um, region="a")]), "section and a region"),
    ],
)
def test_an_impossible_shape_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_an_swc_file_gives_its_tree(tmp_path):
    cell = read(tmp_path, SWC)
    assert list(cell.parents) == [-1, 0, 1, 1, 0]
    assert cell.areas * 1e12 == pytest.approx(np.pi * np.array([400, 400, 200, 400, 40]))
    assert cell.distances * 1e6 == pytest.approx([0, 50, 125, 150, 20])
    assert cell.sites["apical"] == (1, 2, 3)
    assert cell.sites["axon"] == (4,)
    assert len(read(tmp_path, SWC, longest=25 * um)) == 1 + 4 + 2 + 4 + 2
    assert read(tmp_path, SWC, unit=2 * um).areas / cell.areas == pytest.approx(4)


def in_nanometres(text, delimiter):
    rows = [line.split() for line in text.splitlines()[1:]]
    rows = [[*row[:2], *(f"{1000 * float(x):g}" for x in row[2:6]), row[6]] for row in rows]
    return "\n".join(map(delimiter.join, rows))


def renumbered(text):
    rows = [line.split() for line in text.splitlines()[1:]]
    random.Random(0).shuffle(rows)
    gapped = {"-1": "-1", **{str(k): str(7 * k + 3) for k in range(1, 8)}}
    return "\n".join(" ".join([gapped[row[0]], *row[1:6], gapped[row[6]]]) for row in rows)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SWC.replace("\n", "\r\n"), "utf-8-sig"),
        (SWC.replace("\n", "\r"), "utf-16"),
        (SWC.replace(" ", "\t").replace("\n", " # µm\n\n"), "cp1252"),
        ("id,type,x,y,z,radius,parent\n" + SWC.replace(" ", ","), "utf-8"),
        (SWC.replace("\n", " 0 0\n"), "utf-8"),
        ("Cell 7, traced on 3 May\n" + SWC.replace(" ", ";").replace(".", ","), "utf-8"),
        (SWC.replace("0.5", "500nm"), "utf-8"),
        (
            "Parent R Z Y X Type ID\n"
            + "\n".join(" ".join(x.split()[::-1]) for x in SWC.splitlines()[1:]),
            "utf-8",
        ),
        ("id type x (nm) y (nm) z (nm) r (nm) parent\n" + in_nanometres(SWC, " "), "utf-8"),
        ("id;type;x;y;z;r;parent\n;;nm;nm;nm;nm;-\n" + in_nanometres(SWC, ";"), "utf-8"),
        (renumbered(SWC), "utf-8"),
        (SWC + "8 1 0 0 -10 10 1\n9 1 0 0 10 10 1\n", "utf-8"),
        (SWC + "8 1 0 0 1e-9 10 1\n", "utf-8"),
        (SWC.replace("2 3\n", "2 8\n") + "8 4 0 110 0 2 3\n", "utf-8"),
        (SWC.replace("10 -1", "10 6").replace(".5 1", ".5 7").replace(".5 6", ".5 -1"), "utf-8"),
    ],
    ids=[
        "crlf",
        "cr",
        "tabs",
        "csv",
        "extra",
        "commas",
        "units",
        "reordered",
        "units in the header",
        "row of units",
        "shuffled",
        "three-point",
        "repeated soma",
        "repeat",
        "axon-root",
    ],
)
def test_swc_files_as_archives_hold_them_give_the_same_cell(tmp_path, text, encoding):
    plain, cell = read(tmp_path, SWC), read(tmp_path, text, encoding)
    assert cell.sites == plain.sites
    assert list(cell.parents) == list(plain.parents)
    assert cell.areas / plain.areas == pytest.approx(1)
    assert cell.axial[1:] / plain.axial[1:] == pytest.approx(1)


def test_a_soma_traced_as_an_outline_is_the_sphere_inside_it(tmp_path):
    angles = np.arange(12) * np.pi / 6
    rows = [f"{k} 1 {8 * np.cos(a)} {8 * np.sin(a)} 0 0.1 {k - 1}" for k, a in enumerate(angles)]
    assert read(tmp_path, "\n".join(rows)).soma / um == pytest.approx(16)


def test_without_a_soma_the_root_stands_in_with_a_warning(tmp_path):
    with pytest.warns(MesospikeWarning, match="line 2: no point has the soma's type"):
        assert read(tmp_path, SWC.replace("1 1 0", "1 3 0")).soma / um == pytest.approx(20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10 0 2 1", "10 0 2 4", "line 3: point 2 is its own ancestor"),
        ("0.5 6", "0.5 7", "line 8: point 7 is its own ancestor"),
        ("0.5 6", "0.5 60", "line 8: point 7 has the parent 60"),
        ("0.5 6", "0 6", "line 8: point 7 has the radius 0"),
        ("0.5 6", "0,5 6", "line 8: radius is '0,5'"),
        ("0.5 6", "nan 6", "line 8: radius is 'nan'"),
        ("0.5 6", "0.5", "line 8: there are 6 values"),
        ("0.5 1", "0.5 -1", "line 7: point 6 starts a second tree"),
        ("7 2", "6 2", "line 8: point 6 is also on line 7"),
        ("7 2", "7 1", "line 8: point 7 has the soma's type"),
        ("1 1 0", "id type x y z(mV) r parent\n1 1 0", "line 2: the unit 'mV' is in V"),
        ("10 0 2 1", "1e9 0 2 1", r"\.swc: .* m long: .* Check its unit"),
        (SWC, "# nothing", "no points"),
    ],
)
def test_a_faulty_swc_file_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SWC.replace(old, new))


def assert_same_cell(cell, other):
    assert (cell.sites, list(cell.parents)) == (other.sites, list(other.parents))
    assert cell.areas / other.areas == pytest.approx(1)


@pytest.mark.parametrize("radius", ["0", "-1", "nan", "NA"])
def test_min_radius_stands_in_for_a_radius_that_was_not_measured(tmp_path, radius):
    text = SWC.replace("0.5 ", f"{radius} ")
    with pytest.raises(InputError, match=r"line 7: .* Pass min_radius"):
        read(tmp_path, text)
    assert_same_cell(read(tmp_path, text, min_radius=0.5 * um), read(tmp_path, SWC))


def test_a_soma_of_min_radius_is_pointed_out(tmp_path):
    with pytest.warns(MesospikeWarning, match="the soma has no radius"):
        read(tmp_path, SWC.replace("10 -1", "0 -1"), min_radius=0.1 * um)


def test_fragments_are_dropped_though_they_come_first_and_are_larger(tmp_path):
    stray = "".join(f"{k} 2 500 {k} 0 1 {k - 1 if k > 20 else -1}\n" for k in range(20, 30))
    with pytest.raises(InputError, match=r"line 1: .* 10 are in 1 .*'drop'.*'join'"):
        read(tmp_path, stray + SWC)
    assert_same_cell(read(tmp_path, stray + SWC, fragments="drop"), read(tmp_path, SWC))


def test_a_dendrite_that_was_cut_anywhere_is_joined_again(tmp_path):
    def tracing(cuts, order):
        rows = [f"{k} 3 {4 * k} {k % 2} 0 {2 - k / 30} {-1 if k in cuts else k - 1}" for k in order]
        return "\n".join(["1 1 0 0 0 5 -1", *rows])

    rng, whole = random.Random(0), read(tmp_path, tracing((), range(2, 40)))
    for _ in range(10):
        text = tracing(rng.sample(range(2, 40), 6), rng.sample(range(2, 40), 38))
        assert_same_cell(read(tmp_path, text, fragments="join"), whole)


@pytest.mark.parametrize(
    "comment", ['Meta: {"id": "7", "units": "1 nanometer"}', "Units: nm", "units are nanometres"]
)
def test_a_unit_in_a_comment_counts_unless_another_is_given(tmp_path, comment):
    text = f"# {comment}\n{in_nanometres(SWC, ' ')}"
    assert_same_cell(read(tmp_path, text), read(tmp_path, SWC))
    with pytest.warns(MesospikeWarning, match=r"a comment gives its unit as 0\.001 µm"):
        assert read(tmp_path, text, unit=0.002 * um).soma / um == pytest.approx(40)


def scaled(factor):
    rows = [line.split() for line in SWC.splitlines()[1:]]
    rows = [[*x[:2], *(str(factor * float(y)) for y in x[2:6]), x[6]] for x in rows]
    return "\n".join(map(" ".join, rows))


@pytest.mark.parametrize("factor", [1000, 125, 25, 1e-3, 1e-6], ids=str)
def test_sizes_in_another_unit_are_noticed(tmp_path, factor):
    with pytest.warns(MesospikeWarning, match="implausible. Give the unit"):
        read(tmp_path, scaled(factor))
    assert_same_cell(read(tmp_path, scaled(factor), unit=um / factor), read(tmp_path, SWC))


def test_nanometres_are_noticed_without_any_radius(tmp_path):
    text = "1 1 0 0 0 5 -1\n2 3 90000 0 0 0 1\n"
    with pytest.warns(MesospikeWarning, match="its tree is 90,000 µm wide"):
        read(tmp_path, text, min_radius=0.1 * um)


def test_a_giant_cell_passes_once_its_unit_is_stated(tmp_path):
    assert read(tmp_path, scaled(25), unit=um).soma / um == pytest.approx(500)


def test_a_last_column_of_notes_is_left_out(tmp_path):
    text = "id type x y z r parent notes\n" + SWC.replace("10 -1", "10 -1 seen in 2 slices")
    assert_same_cell(read(tmp_path, text), read(tmp_path, SWC))


CELLS = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "1e11",
    "1e300",
    "1e-300",
    "",
    "x",
    "2um",
    "1ms",
    "#",
    "\n",
]


@pytest.mark.filterwarnings("ignore::mesocore.errors.MesospikeWarning", "error::RuntimeWarning")
@settings(max_examples=200)
@given(edits=st.dictionaries(st.integers(0, 48), st.sampled_from(CELLS), max_size=4))
def test_any_damage_to_an_swc_file_gives_a_cell_or_our_own_error(tmp_path_factory, edits):
    cells = [edits.get(k, x) for k, x in enumerate(SWC.partition("\n")[2].split())]
    text = "\n".join(" ".join(cells[k : k + 7]) for k in range(0, len(cells), 7))
    with contextlib.suppress(InputError):
        cell = read(tmp_path_factory.getbasetemp(), text)
        assert np.isfinite([cell.areas, cell.axial]).all()
        assert (cell.areas > 0).all()
