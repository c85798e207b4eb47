import contextlib
import io
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from brian2 import metre, mm
from hypothesis import given, settings
from hypothesis import strategies as st

from mesocore.errors import InputError
from mesocore.files.tables import (
    arrays,
    column_names,
    read_array,
    read_columns,
    read_labels,
    read_samples,
    read_table,
)

MATRIX = np.array([[0, 0.5, 1250.25], [2, 0, -0.001], [0, 3.5, 0]])
BARE = "0,0.5,1250.25\n2,0,-0.001\n0,3.5,0\n"
NAMES = ["V1", "Área 2", "7m"]
LABELLED = ",V1,Área 2,7m\nV1,0,0.5,1250.25\nÁrea 2,2,0,-0.001\n7m,0,3.5,0\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arrays")

    def save(text, encoding="utf-8", name="weights.csv"):
        (folder / name).write_bytes(text.encode(encoding))
        return folder / name

    return save


SPELLINGS = {
    "plain": lambda x: x,
    "tabs": lambda x: x.replace(",", "\t"),
    "decimal commas": lambda x: x.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda x: x.replace(",", "\t").replace(".", ","),
    "padded": lambda x: x.replace(",", ", ").replace("\n", " \r\n"),
    "title": lambda x: "Tracer counts\nrat,7\n\n" + x,
    "empty rows": lambda x: x.replace("\n", ",\n,,,\n\n"),
    "exponents": lambda x: x.replace("-0.001", "−1e-3").replace("0.5", "5.0E-01"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_a_matrix_is_the_same_however_it_was_saved(saved, spell, encoding):
    table = read_table(saved(spell(LABELLED), encoding))
    assert (table.values == MATRIX).all()
    assert table.row_labels == table.column_labels == NAMES
    table = read_table(saved(spell(BARE), encoding))
    assert (table.values == MATRIX).all()
    assert table.row_labels is table.column_labels is None


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("# from savetxt\n  0.0e+00  1,0\n  2,0 3\n".replace("0.0", "0,0"), None, None),
        ("a,b\n0,1\n2,3\n", None, ["a", "b"]),
        ("a,0,1\nb,2,3\n", ["a", "b"], None),
        ('"a" "b"\n"a" 0 1\n"b" 2 3\n', ["a", "b"], ["a", "b"]),
        (",0,1\n0,0,1\n1,2,3\n", ["0", "1"], ["0", "1"]),
        ("area,17,46\n17,0,1\n46,2,3\n", ["17", "46"], ["17", "46"]),
    ],
    ids=["numpy", "header", "first column", "R", "pandas", "numbered"],
)
def test_labels_are_told_from_values(saved, text, rows, columns):
    table = read_table(saved(text))
    assert table.values.tolist() == [[0, 1], [2, 3]]
    assert (table.row_labels, table.column_labels) == (rows, columns)


@pytest.mark.parametrize(
    "text", ["length (mm)\n0\n12\n", "0\n12mm\n", "0 mm\n1.2 cm\n", "0*mm\n12e3*µm\n"]
)
def test_a_column_is_a_vector_with_the_unit_of_its_header_or_its_cells(saved, text):
    lengths = read_array(saved(text))
    assert lengths.dim is metre.dim
    assert lengths / mm == pytest.approx([0, 12])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n", "found no rows"),
        ("NA,NA\n1,2\n3,4\n", "line 1: column 1 is 'NA'"),
        (",1,2\n3,4,5\n6,7,8\n", "line 1: column 1 is empty"),
        (LABELLED.replace("0,0.5,1250.25", "NA,NA,NA"), "line 2: column 2 is 'NA'"),
        (LABELLED.replace("1250.25", ""), "line 2: there are 3 cells, but other rows have 4"),
        (BARE.replace("-0.001", "inf"), "line 2: column 3 is 'inf'"),
        ("0;1,250\n2;3\n", "line 1: column 2 is '1,250', where ',' may mark"),
        ("1\n\n2\n", "line 2: .* missing value"),
        ("1mm,2\n3mm,4mm\n", "line 1: column 2 is '2', but '1mm' on line 1 has a unit"),
        ("1mm,2mm\n3ms,4mm\n", "line 2: column 1 is '3ms': this must be in m"),
    ],
)
def test_a_faulty_matrix_is_refused_with_the_place_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=rf"weights\.csv.*{message}"):
        read_table(saved(text))


def save_as_matlab_7_3(path):
    """Laid out as MATLAB does: HDF5 behind a header, each array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        strings = [np.frombuffer(x.encode("utf-16-le"), "<u2")[:, None] for x in NAMES]
        cells = [file.create_dataset(f"#refs#/{k}", data=x).ref for k, x in enumerate(strings)]
        file.create_dataset("names", data=[cells], dtype=h5py.ref_dtype)
        file["dense"], columns = MATRIX.T, scipy.sparse.csc_array(MATRIX)
        for name, part in {"data": "data", "ir": "indices", "jc": "indptr"}.items():
            file[f"sparse/{name}"] = getattr(columns, part)
        file["sparse"].attrs["MATLAB_sparse"] = 3
        for name, kind in {"names": "cell", "dense": "double", "sparse": "double"}.items():
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_as_matlab_5(path):
    variables = {"dense": MATRIX, "sparse": scipy.sparse.csc_array(MATRIX)}
    scipy.io.savemat(path, variables | {"names": np.array(NAMES, object)}, do_compression=True)


@pytest.mark.parametrize("save", [save_as_matlab_5, save_as_matlab_7_3])
def test_matlab_files_keep_rows_as_rows(tmp_path, save):
    save(path := tmp_path / "brain.MAT")
    assert (read_array(f"{path}:dense") == MATRIX).all()
    assert (read_array(f"{path}:sparse").toarray() == MATRIX).all()
    assert read_labels(path) == NAMES
    with pytest.raises(InputError, match=r"Name one variable, as in 'brain\.MAT:dense'"):
        read_array(path)
    with pytest.raises(InputError, match="Did you mean 'dense'"):
        read_array(f"{path}:dens")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match="damaged"):
        read_array(f"{path}:dense")


def test_numpy_files_are_read_dense_or_sparse(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(MATRIX))
    np.savez(tmp_path / "b.npz", weights=MATRIX, names=NAMES)
    scipy.sparse.save_npz(tmp_path / "c.npz", scipy.sparse.csr_array(MATRIX))
    assert (read_array(tmp_path / "a.npy") == MATRIX).all()
    assert (read_array(tmp_path / "b.npz:weights") == MATRIX).all()
    assert (read_array(tmp_path / "c.npz").toarray() == MATRIX).all()
    assert read_labels(tmp_path / "b.npz:names") == NAMES


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([print], object), "could run code"),
        (np.array([[0, np.nan]]), r"entry \[0, 1\], counting from 0, is nan"),
        (np.array([1j]), "real numbers"),
    ],
)
def test_an_array_of_anything_but_finite_numbers_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=rf"a\.npy: .*{message}"):
        read_array(tmp_path / "a.npy")


def test_a_small_file_that_claims_a_vast_array_is_refused_unread(tmp_path, monkeypatch):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with pytest.raises(InputError, match="entries, the limit"):
        read_array(tmp_path / "a.npy")
    with zipfile.ZipFile(tmp_path / "b.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", bytes(100_000))
    monkeypatch.setattr(arrays, "LARGEST_BINARY", 10_000)
    with pytest.raises(InputError, match="too large"):
        read_array(tmp_path / "b.npz")


@pytest.mark.parametrize(
    "text",
    [
        "V1\nÁrea 2\n\n7m\n",
        "V1, Área 2, 7m",
        "Name\nV1\nÁrea 2\n7m",
        "Atlas, 2nd edition\n\nid;name\n1;V1\n2;Área 2\n3;7m",
        "1,V1\n2,Área 2\n3,7m",
        '"","x"\n"1","V1"\n"2","Área 2"\n"3","7m"',
        "id\tlabel\tROI name\n1\t1001\tV1\n2\t1002\tÁrea 2\n3\t1003\t7m",
        "name,notes\nV1,primary\nÁrea 2\n7m",
        'index name\n1 V1\n2 "Área 2"\n3 7m',
        '1 V1 2001\n2 "Área 2" 2002\n3 7m 2101',
    ],
)
def test_labels_are_the_same_however_they_were_listed(saved, text):
    assert read_labels(saved(text, "cp1252")) == NAMES


@pytest.mark.parametrize(
    "names", [["Area 1", "Area 2"], ["7 medial", "9 lateral"], ["Visual area", "Area 2"]]
)
def test_a_number_in_a_name_is_no_column(saved, names):
    assert read_labels(saved("\n".join(names))) == names


def test_a_column_of_units_is_not_taken_for_labels(saved):
    with pytest.raises(InputError, match="column 2 is 'mV'"):
        read_array(saved("1;mV\n2;V\n"))


@pytest.mark.parametrize(
    "text",
    [
        "time (s),notes,lfp (mV)\n0,5 mV,1\n1,,2\n",
        "time (s),lfp (mV),Notes (free text)\n0,1,moved, then still\n1,2\n",
        "time (s) lfp (mV) comment\n0 1\n1 2 lights off\n",
        "notes,time (s),lfp (mV)\n# a comment\n,0,1\n#2 lost,1,2\n",
    ],
)
def test_notes_beside_a_signal_are_left_out_and_hide_no_row(saved, text):
    name, values, seconds = read_samples(saved(text), None, None, even=True)
    assert (name, list(np.asarray(values)), list(seconds)) == ("lfp", [0.001, 0.002], [0, 1])


PIECES = [*'01,,;\t "#.-e()\n\n\n', "time", "x", " (ms)", "ms", "2.5", "1,250", "NA", "1e999", "µS"]


@settings(max_examples=300)
@given(text=st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_gives_finite_numbers_or_our_own_error(saved, text):
    path = saved(text)
    with contextlib.suppress(InputError):
        assert np.isfinite(read_array(path)).all()
    with contextlib.suppress(InputError):
        assert all(isinstance(x, str) for x in read_labels(path))
    with contextlib.suppress(InputError):
        columns = read_columns(path, dict.fromkeys(column_names(path)))
        assert all(np.isfinite(column).all() for column in columns.values())


@given(
    matrix=st.integers(2, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(-1e300, 1e300), min_size=n, max_size=n), min_size=1, max_size=4
        )
    ),
    style=st.sampled_from([",.", "\t.", "\t,", ";,", ";.", " .", " ,"]),
)
def test_any_matrix_survives_being_written_and_read(saved, matrix, style):
    delimiter, mark = style
    lines = [delimiter.join(f"{x:.17e}".replace(".", mark) for x in row) for row in matrix]
    assert read_array(saved("\n".join(lines))).tolist() == matrix
