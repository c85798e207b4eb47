import numpy as np
import pytest
from brian2 import amp, get_dimensions, mV, second
from hypothesis import given
from hypothesis import strategies as st

from mesocore.errors import InputError, UnitError
from mesocore.files import text as textfiles
from mesocore.files.tables.columns import column_names, read_columns, signal_column
from mesocore.files.text import read_text

DRIVE = {"time": second.dim, "current": amp.dim}
HEADER = "time (ms),current (nA)\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "drive.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(saved, encoding, line_end):
    text = "g: 45 µS/cm²\nname: Buzsáki\n"
    assert read_text(saved(text.replace("\n", line_end).encode(encoding))) == text


def test_a_windows_letter_in_a_utf8_file_spoils_no_other(saved):
    assert read_text(saved("µS ".encode() + "Buzsáki".encode("cp1252"))) == "µS Buzsáki"


def test_what_is_no_text_file_is_refused_by_its_path(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"absent\.csv: there is no such file"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    for binary in (b"PK\x03\x04\x14\x00", bytes(100), np.arange(9.0).tobytes()):
        with pytest.raises(InputError, match=r"drive\.csv: this is not a text file"):
            read_text(saved(binary))
    monkeypatch.setattr(textfiles, "LARGEST_FILE", 10)
    with pytest.raises(InputError, match="too large"):
        read_text(saved("x" * 11))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "0,0.25\n1.5,-2",
        "time (ms), current (nA)\n0, 0.25\n1.5, -2\n",
        " Time [ms] , CURRENT(nA) \n 0 , .25 \n +1.5 , −2e0 \n",
        "time (s)\tcurrent (µA)\n0\t0,00025\n0,0015\t-0,002\n",
        "sep=;\ntime (ms);current (nA);\n0;0,25;\n;;\n1,5;-2;\n",
        '"time (ms)","current (nA)"\n"0","0,25"\n"1,5","-2"\n',
        "Drive, day 2\nrat,7\n\n" + HEADER + "\n0,0.25\n# pulse, at last\n1.5,-2\n\n",
        "# time, current\n" + HEADER + "0,0.25\n1.5,-2\n",
        ',current (pA),note,time (ms)\n0,250,"a, b\nc",0\n1,-2000,,1.5\n',
        "TIME (MS),CURRENT (NA)\n0,0.25\n1.5,-2\n",
        "time,current\nms,(nA)\n0,0.25\n1.5,-2\n",
        "time,current\n0,250pA\n1.5 ms,-2*nA\n",
        "time (ms),current (nA)\n0,0.25\n1.5e-3s,-2\n",
        "# time (ms) current (nA)\n0.0e+00 2.5e-01\n1.5e+00  -2.0e+00\n",
    ],
)
def test_columns_are_the_same_however_they_were_written(saved, text):
    columns = read_columns(saved(text), DRIVE, increasing="time")
    assert np.asarray(columns["time"]) == pytest.approx([0, 1.5e-3], rel=1e-12, abs=0)
    assert np.asarray(columns["current"]) == pytest.approx([0.25e-9, -2e-9], rel=1e-12, abs=0)
    assert get_dimensions(columns["current"]) is amp.dim
    assert {"time", "current"} <= {name.lower() for name in column_names(saved(text))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no header"),
        ("0,1\n1,2\n", "found no header"),
        (HEADER, "line 1: there are no rows"),
        ("time (ms),curent (nA)\n0,1\n", "line 1: unknown column 'current'. Did you mean 'curent'"),
        ("time (ms),current (nA),Time (s)\n0,1,2\n", "2 columns are named 'time'"),
        ("time (ms),current (nanos)\n0,1\n", r"column 'current \(nanos\)': unknown unit"),
        (HEADER + "0,1\n\n1,\n", "line 4: current is empty"),
        (HEADER + "0,1\n1\n", "line 3: current is empty"),
        (HEADER + "NA,NA\n1,1\n", "line 2: time is 'NA'"),
        (HEADER + "0,1\n#N/A,1\n", "line 3: time is '#N/A'"),
        (HEADER + "0,1\n#DIV/0!,1\n", "line 3: time is '#DIV/0!'"),
        (HEADER + "0,nan\n", "line 2: current is 'nan'"),
        (HEADER + "0,1mV\n", "line 2: current is '1mV': this must be in A"),
        ("time (ms),current (MOHM)\n0,1\n", "unknown unit 'MOHM'"),
        (HEADER + "0,1e999\n", "too large"),
        (HEADER + "0,0,25\n", "line 2: there are 3 values, but the header names 2"),
        (HEADER + '0,1\n1,"2\n2,3\n', "line 3: cannot split"),
        (HEADER + '0,1\n"1,250",2\n', "line 3: time is '1,250', where ',' may mark"),
        ("time (ms);current (nA)\n0;1\n1.250;2\n", "line 3: time is '1.250', where '.' may mark"),
        ("time (ms);current (nA)\n0;0,5\n1.250;2\n", "Use one decimal mark"),
        (HEADER + "0,1\n2,1\n2,1\n", "line 4: time is '2', but must be greater than '2' on line 3"),
    ],
)
def test_a_faulty_table_is_refused_with_the_place_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=rf"drive\.csv.*{message}"):
        read_columns(saved(text), DRIVE, increasing="time")


@pytest.mark.parametrize("heading", ["current", "current (mV)"])
def test_a_missing_or_wrong_unit_is_refused(saved, heading):
    with pytest.raises(UnitError, match="must be in A"):
        read_columns(saved(f"time (ms),{heading}\n0,1\n"), DRIVE)


def test_columns_of_any_unit_are_found_by_name_and_keep_their_lines(saved):
    path = saved("Recording\ncell,Field potential (mV)\n\n3,1\n4,2\n")
    assert column_names(path) == ["cell", "Field potential"]
    columns = read_columns(path, {"cell": None, "field_potential": None})
    assert list(columns["cell"]) == [3, 4]
    assert list(columns["field_potential"] / mV) == [1, 2]
    assert columns.where(1) == f"{path}, line 5"


def test_the_signal_is_the_only_column_of_numbers_beside_the_time(saved):
    assert signal_column(saved("Time (ms),remarks,lfp\n0,start,1\n1,,2\n")) == "lfp"
    with pytest.raises(InputError, match=r"line 1: .* the others are \['a', 'b'\]"):
        signal_column(saved("time (ms),a (mV),b (mV)\n0,,1\n1,2,3\n"))


def test_a_gap_in_a_single_column_is_not_skipped(saved):
    assert len(read_columns(saved("x\n\n0,5\n2\n\n"), {"x": None})["x"]) == 2
    with pytest.raises(InputError, match=r"line 3: .* missing value"):
        read_columns(saved("x\n1\n\n2\n"), {"x": None})


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e300, 1e300)] * 2), min_size=1, max_size=5),
    style=st.sampled_from([",.", "\t.", "\t,", ";,", ";.", " ."]),
)
def test_any_numbers_survive_being_written_and_read(tmp_path_factory, rows, style):
    delimiter, mark = style
    lines = [delimiter.join(f"{x:.17e}".replace(".", mark) for x in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join([f"a{delimiter}b", *lines]))
    columns = read_columns(path, dict.fromkeys(column_names(path)))
    assert list(zip(columns["a"], columns["b"], strict=True)) == rows
