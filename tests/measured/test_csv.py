import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdlink.errors import FdlinkError
from fdlink.measured import Reader, Request

MATRIX = np.array([[1 + 2j, -0.5 - 0.25j], [3e-3j, 4]])
PLAIN = "1+2i,-0.5-0.25i\n0.003i,4\n"
GERMAN = "Messung Müller;\r\n;\r\n1+2i;-0,5-0,25i\r\n0,003i;4\r\n;\r\n"
TABLE = "time,rx,tx,re,im\n0,1,1,1,2\n0,1,2,-0.5,-0.25\n0,2,1,0,3e-3\n0,2,2,4,0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "H.CSV"

    def read(content, shape=(2, 2), **keys):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Reader().read(Request(str(path), shape, **keys))

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        GERMAN,
        "(1+2j),(-0.5-0.25j)\n(0+0.003j),(4+0j)",
        " (1.0e+00+2.0e+00j)  (-5.0e-01+-2.5e-01j)\n (0+3.0e-03j)  (4+0j)\n",
        "1 + 2j, -0.5 - 0.25j\n\n0 + 3E-3J, 4\n",
        "H =\n\n   1.0 + 2.0i  -0.5 - 0.25i\n   0 + 0.003i   4.0 + 0i\n",
        "1+j2\t\u22120.5\u2212j0.25\r0+j0.003\t4\r",
        'sep=,\n"1+2i","-0,5-0,25i"\n"0,003i","4"\n',
        "Bench 2, 2.4 GHz, run 7\n# saved by hand\n" + PLAIN,
        ",0,1\n0,(1+2j),(-0.5-0.25j)\n1,0.003j,(4+0j)\n",
        ";TX 1;TX 2\nRX 1;1+2i;-0,5-0,25i\nRX 2;0,003i;4\n",
        ",1+2i,-0.5-0.25i,checked\n,0.003i,4,checked\n",
        TABLE,
        "Rx and tx, in the lab\n\n" + TABLE.upper().replace(",", ";").replace(".", ","),
        "# " + TABLE.replace(",", " "),
        "Imag\tReal\tTX index\tRX index\tnote\n0\t4\t1\t1\tok\n3e-3\t0\t0\t1\n-.25\t-.5\t1\t0\n2\t1\t0\t0\n",
        "rx,tx,h\nRX1,TX1,1+2i\nRX1,TX2,-0.5-0.25i\nRX2,TX1,0.003i\nRX2,TX2,4\n",
    ],
)
def test_every_spelling_gives_the_same_matrix(read, text):
    np.testing.assert_array_equal(read(text), [MATRIX])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_every_encoding_gives_the_same_matrix(read, encoding):
    np.testing.assert_array_equal(read(GERMAN.encode(encoding)), [MATRIX])


def test_one_column_with_decimal_commas_has_no_semicolon_to_go_by(read):
    np.testing.assert_array_equal(read("0,5+0,25i\n-1,5-2i\n", (2, 1)), [[[0.5 + 0.25j], [-1.5 - 2j]]])


@pytest.mark.parametrize("heading", ["dB;degrees", "Gain (dB);Phase (°)", "mag_db;phase_deg"])
def test_decibels_are_of_amplitude_and_times_are_sorted(read, heading):
    snapshots = read(f"Time (s);rx;tx;{heading}\n10;1;1;-20;90\n9,5;1;1;0;180\n".encode("cp1252"), (1, 1))
    np.testing.assert_allclose(snapshots.ravel(), [-1, 0.1j], atol=1e-15)


def test_timestamps_order_the_snapshots(read):
    text = "timestamp,rx,tx,re,im\n2024-05-01T10:00:01,1,1,2,0\n2024-05-01T10:00:00,1,1,1,0\n"
    np.testing.assert_array_equal(read(text, (1, 1)).ravel(), [1, 2])


def test_ports_apply_to_a_table(read):
    np.testing.assert_array_equal(read(TABLE, (1, 2), rx_ports=(2,)), [MATRIX[1:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither a matrix"),
        (PLAIN.replace("4", "NaN"), 'line 2, column 2 is "NaN"'),
        (PLAIN.replace("1+2i", "#DIV/0!"), "line 1, column 1"),
        (PLAIN.replace("4", "(4)"), "line 2, column 2"),
        (PLAIN + "5\n", "line 3 has 1 cells, but line 1 has 2"),
        (PLAIN + "5,6\n", "is 3×2, but the antennas need 2×2"),
        ("1,5;2\n1.000;3\n", "one decimal mark"),
        (TABLE + "0,2,2,5,0\n", "lines 5 and 6 are both for rx 2, tx 2"),
        (TABLE + "1,1,1,5,0\n", "no line for time 1, rx 1, tx 2"),
        (TABLE.replace("-0.5", "-0,5"), "line 3 has 6 cells, but the header has 5"),
        (TABLE.replace("re,im", "dB,phase"), "real and imag, or dB and degrees"),
        (TABLE.replace("re,im", "magnitude,deg"), "put dB in its heading"),
        (TABLE.replace("time", "real"), "real, re could each be re"),
        ("PK\3\4\0\0\0\1binary", "binary data"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(read, text, message):
    with pytest.raises(FdlinkError, match=rf"H\.CSV: .*{message}"):
        read(text)


PIECES = [*',;\t\n\n "()+-.#ij', "1", "2", "0,5", "1e999", "nan", "rx", "tx", "time", "re", "im", "dB", "deg"]


@settings(derandomize=True, deadline=None, max_examples=250, database=None)
@given(
    st.sampled_from(["", PLAIN, GERMAN, TABLE]),
    st.integers(0, 70),
    st.lists(st.sampled_from(PIECES), max_size=20),
)
def test_any_text_is_read_or_refused_for_a_stated_reason(read, text, place, pieces):
    try:
        snapshots = read(text[:place] + "".join(pieces) + text[place:])
    except FdlinkError as error:
        # An error with a cause is one that the reader did not foresee.
        assert error.__cause__ is None
    else:
        assert snapshots.shape[1:] == (2, 2) and np.isfinite(snapshots).all()


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.complex_numbers(max_magnitude=1e6), min_size=4, max_size=4),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
)
def test_any_matrix_comes_back_exactly(read, values, marks):
    cells = [f"{value.real!r}{value.imag:+}i".replace(".", marks[1]) for value in values]
    text = f"{marks[0].join(cells[:2])}\n{marks[0].join(cells[2:])}\n"
    np.testing.assert_array_equal(read(text).ravel(), values)
