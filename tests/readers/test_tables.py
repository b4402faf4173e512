import io
import itertools
import re
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ergomfg import InvalidInput, read_potential
from ergomfg.readers import cells, source
from ergomfg.readers.table import read_table, text_readings

pytestmark = pytest.mark.filterwarnings("error")

V = np.random.default_rng(0).normal(size=(6, 5)).round(4)
V[0, 0] = 0
FRAME = pd.DataFrame(V)
NAMED = pd.DataFrame(V, columns=[f"V{j}" for j in range(5)])
PLAIN = FRAME.to_csv(header=False, index=False)
X, Y = np.meshgrid(np.arange(6) / 6, np.arange(5) / 5, indexing="ij")
NODES = pd.DataFrame({"x": X.ravel().round(3), "y": Y.ravel(), "V": V.ravel()})
AXES = pd.DataFrame(V, index=X[:, 0], columns=Y[0])


def savetxt(values, **options):
    stream = io.StringIO()
    np.savetxt(stream, values, **options)
    return stream.getvalue()


def npy(values):
    stream = io.BytesIO()
    np.save(stream, values)
    return stream.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, shape=None):
        path = tmp_path / "potential.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_potential(path, shape)

    return read


MATRICES = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Excel's Unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": ("Énergie\n" + PLAIN).encode("cp1252"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "semicolons": FRAME.to_csv(sep=";", decimal=",", header=False, index=False),
    "tabs and decimal commas": FRAME.to_csv(sep="\t", decimal=","),
    "spaces and decimal commas": savetxt(V).replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(decimal=",", header=False, index=False),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "blank lines": "\n" + PLAIN.replace("\n", "\n \n,,,,\n"),
    "padding": PLAIN.replace(",", " , ").replace("\n", ",\n"),
    "empty first column": re.sub("(?m)^(?=.)", ",", PLAIN),
    "titles": "Potential, 2026\nviscosity,0.1,,,\n\n" + NAMED.to_csv(index=False),
    "note below": PLAIN + "Source: a survey\n",
    "comments": savetxt(V, header="made with 6 x 5 nodes", footer="end"),
    "typographic minus": PLAIN.replace("-", "−"),
    "Fortran": savetxt(V).replace("e", "D"),
    "pandas": FRAME.to_csv(),
    "pandas without index": FRAME.to_csv(index=False),
    "pandas without header": FRAME.to_csv(header=False),
    "pandas with names": NAMED.to_csv(),
    "pandas twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "pandas printed": FRAME.to_string(),
    "pandas with coordinates": AXES.to_csv(),
    "corner names the axes": AXES.to_csv(index_label="x\\y"),
    "lines along y": AXES.T.to_csv(index_label="y\\x"),
    "R": NAMED.rename(lambda i: str(i + 1)).to_csv(sep=" ", quoting=2, index_label=False),
    "text labels": NAMED.rename(lambda i: f"row{i}").to_csv(),
    "column of remarks": NAMED.assign(note="checked").to_csv(index=False),
    "nodes": NODES.to_csv(index=False),
    "nodes shuffled": NODES[["V", "y", "x"]].iloc[::-1].to_csv(index=False),
    "nodes with an index": NODES.to_csv(),
    "nodes without header": savetxt(NODES),
    "nodes named in a comment": savetxt(NODES[["y", "x", "V"]], header="y x V"),
    "nodes with units": NODES[["y", "x", "V"]].to_csv(index=False).replace("V\n", "V\nm,m,J\n"),
    "npy": npy(np.asfortranarray(V).astype(">f8")),
}


@pytest.mark.parametrize("shape", [None, (6, 5)])
@pytest.mark.parametrize("kind", MATRICES)
def test_matrix(read, kind, shape):
    in_doubt = shape is None and kind in ("blank lines", "padding", "empty first column")
    with pytest.warns(UserWarning, match="6x5, without its empty") if in_doubt else nullcontext():
        np.testing.assert_array_equal(read(MATRICES[kind], shape), V)


@pytest.mark.parametrize("names", ["y,x,V", "lat,lon,V", "j,i,V"])
@pytest.mark.parametrize(
    "units", ["m,m,J", "[m],[m],[-]", "(m),(m),(1/s)", "°,°,€", "-,-,-", "[1],[1],[1]", "m,m,1"]
)
def test_a_row_of_units_is_skipped_and_listed(names, units):
    (reading,) = text_readings(f"{names}\n{units}\n0,0,1.5\n1,0,2.5\n0,1,4.5\n1,1,3.5")
    assert reading.values.tolist() == [[1.5, 2.5], [4.5, 3.5]]
    assert reading.skipped == ("the header on line 1", "the text on line 2")


@pytest.mark.parametrize("head", ["x,V\nm,J", "x,V\n[m],[1/s]", "Survey\nx,V\nm,1", "W,V\nJ,J"])
def test_units_above_a_line(head):
    (reading,) = text_readings(f"{head}\n0,1.5\n0.5,2.5", "V" if "W" in head else None)
    assert reading.values.tolist() == [1.5, 2.5]


LINE = V[:, 0]
LINES = {
    "column": savetxt(LINE),
    "row": savetxt([LINE], delimiter=","),
    "decimal commas": savetxt(LINE, fmt="%g").replace(".", ","),
    "named": pd.Series(LINE, name="V").to_csv(index=False),
    "series": pd.Series(LINE).to_csv(),
    "series without index": pd.Series(LINE).to_csv(index=False),
    "series without header": pd.Series(LINE).to_csv(header=False),
    "x and y": pd.DataFrame({"x": X[:, 0], "y": LINE}).to_csv(index=False),
    "coordinates without header": savetxt(np.column_stack([X[:, 0], LINE])),
    "quoted blank under a title": 'My potential\n""\n' + savetxt(LINE),
    "npy column": npy(LINE[:, None]),
}


@pytest.mark.parametrize("kind", LINES)
def test_line(read, kind):
    np.testing.assert_array_equal(read(LINES[kind], None if "commas" not in kind else [6]), LINE)


def test_three_dimensions(read):
    cube = np.random.default_rng(1).normal(size=(2, 3, 4))
    lines = [f"{i},{j},{k},{value}" for (i, j, k), value in np.ndenumerate(cube)]
    np.testing.assert_array_equal(read("\n".join(["i,j,k,V", *lines])), cube)


@pytest.mark.parametrize(
    ("text", "shape", "expected"),
    [
        ("0,1,2\n5,7,4\n3,9,8", (2, 3), [[5, 7, 4], [3, 9, 8]]),
        ("1,5\n7,25\n3,5", (3,), [1.5, 7.25, 3.5]),
        ("0\n0.25\n0.75", (2,), [0.25, 0.75]),
    ],
)
def test_the_grid_settles_an_ambiguous_table(read, text, shape, expected):
    with pytest.raises(InvalidInput, match=r"reads as .* or .*give the grid"):
        read(text)
    with pytest.warns(UserWarning, match="is read as"):
        assert read(text, shape).tolist() == expected


def test_values_that_look_like_labels_are_kept_if_the_grid_says_so(read):
    assert read("0,1,2\n5,7,4\n3,9,8", (3, 3))[0].tolist() == [0, 1, 2]


def first_cell(text):
    return PLAIN.replace("0.0", text, 1)


REFUSALS = [
    ("", "no table of numbers"),
    ("a,b\n", "no table of numbers"),
    ("1.5,2,3\n4,5\n6,7,8", "line 2 has 2 cell.* line 1 has 3"),
    *[(first_cell(t), f"line 1, column 1: '{t}'") for t in ("NaN", "-inf", "#N/A", "1e999", "abc")],
    (first_cell(""), "line 1, column 1: the cell is empty"),
    ("nan,nan\n1.5,2\n3,5.5", "line 1, column 1"),
    *[
        (f"{e};{e}\n1,5;2\n3;5,5", f"line 1, column 1: '{e}'")
        for e in ("#DIV/0!", "#NV", "Err:502")
    ],
    ("x\\y,0,0.25,0.5\nn/a,1.5,2,3\n0.5,4,5,7", "line 2, column 1"),
    ("V\n-\n0.5\n0.7", "line 2, column 1"),
    ("NA\n0.5\n0.7", "line 1, column 1"),
    ("about 0.2\n0.5\n0.7", "line 1, column 1"),
    ("0.2\n0.5\n0.7\noops", "line 4, column 1"),
    (pd.Series([np.nan, 0.5, 0.7], name="V").to_csv(index=False), "line 2, .* empty"),
    (NAMED.assign(V4=np.nan).to_csv(index=False), "'v4', has no values"),
    ("1,5;2.5\n3,5;4,5", "one decimal mark"),
    ("1,500\t7\n3,250\t4", "decimal comma or a thousands separator"),
    ("1.000,5;2\n3;4", "remove the thousands separators"),
    (NODES.iloc[:-1].to_csv(index=False), "6x5 nodes in 29 lines"),
    (NODES.iloc[[1, *range(1, 30)]].to_csv(index=False), "one node twice"),
    ("x,V\n0,1.5\n0.1,2\n0.5,3", "equal steps"),
    (b"PK\x03\x04 and so on", "save the values as CSV"),
    (npy(V)[:-1], "cut short"),
    (npy(V)[:20], "cut short"),
    (npy(V + 1j), "real numbers"),
    (npy(np.array([{}, {}])), "pickled"),
    (npy(np.full((2, 2), np.nan)), "x = 0, y = 0 is nan"),
    (npy(np.ones((2, 2, 2, 2))), "1, 2 or 3 axes"),
    (npy(V).replace(b"(6, 5), }        ", b"(99999, 99999), }"), "cut short"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_refusal(read, content, message):
    with pytest.raises(InvalidInput, match=f"potential.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("shape", "hint"), [((5, 6), "transpose"), ((5, 4), "end point"), ((30,), "grid is 30$")]
)
def test_the_grid_must_match(read, shape, hint):
    with pytest.raises(InvalidInput, match=f"6x5 values but .*{hint}"):
        read(PLAIN, shape)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 29)
    with pytest.raises(InvalidInput, match="limit of 29 cells"):
        read(PLAIN)
    monkeypatch.setattr(source, "MAX_TABLE_BYTES", 10)
    with pytest.raises(InvalidInput, match="larger than the limit"):
        read(PLAIN)


@pytest.mark.parametrize("wave", [np.sin, np.cos])
def test_a_repeated_end_point_warns(read, wave):
    values = np.outer(np.ones(3), wave(np.linspace(0, 2 * np.pi, 501)))
    with pytest.warns(UserWarning, match="end point along y:"):
        assert read(npy(values)).shape == (3, 501)
    assert read(npy(values[:, :-1])).shape == (3, 500)  # any warning would fail the test


def test_coordinates_without_values_warn(read):
    with pytest.warns(UserWarning, match="x its own values"):
        read("x\n0\n0.25\n0.5\n0.75")
    assert read("x\n0.5\n0.2\n0.9").tolist() == [0.5, 0.2, 0.9]  # as R names any vector


def test_points_that_may_group_thousands_warn(read):
    with pytest.warns(UserWarning, match="5.510 is read as a decimal; if its point groups"):
        read("5.510;-6.900;128\n-582;-5.453;626")
    for text in ("5.510;-6.900\n1.582;-5.453", "5.51;128\n-582;5.453", "0.510;128\n-582;5.453"):
        read(text)  # any warning would fail the test


def test_other_coordinates_warn(read):
    with pytest.warns(UserWarning, match="moved to i/N"):
        assert read("x,V\n-1,4.5\n0,2\n1,3").tolist() == [4.5, 2, 3]


def read_quietly(text, grid):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read_table(text, grid, "table")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    shape=st.tuples(st.integers(2, 7), st.integers(1, 7)),
    seed=st.integers(0, 99),
    style=st.sampled_from(["%.17g", "%.2f", "%.3e", "%.0f"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    header=st.booleans(),
    index=st.booleans(),
    with_grid=st.booleans(),
)
def test_what_pandas_writes_is_never_misread(shape, seed, style, marks, header, index, with_grid):
    values = np.random.default_rng(seed).normal(scale=9, size=shape)
    expected = np.char.mod(style, values).astype(float).squeeze()
    text = pd.DataFrame(values).to_csv(
        sep=marks[0], decimal=marks[1], float_format=style, header=header, index=index
    )
    try:
        found = read_quietly(text, expected.shape if with_grid else None)
    except InvalidInput as error:
        assert "reads as" in str(error)
    else:
        np.testing.assert_array_equal(found.squeeze(), expected)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*'012,,;\t \n\n\n"#xy-', "0.5", "nan", "V"])).map("".join))
def test_any_text_is_read_or_gets_one_line(text):
    try:
        assert read_quietly(text, None).size
    except InvalidInput as error:
        assert str(error).isprintable()


@pytest.mark.parametrize("cell", ["NaN", "n/a", "", "about 0"])
def test_a_faulty_coordinate_beside_the_corner_is_named(cell):
    text = f"x\\y,{cell},0.25,0.5,0.75\n0,1.5,2.5,3.1,4.2\n0.5,7.5,2.2,3.3,1.2\n"
    with pytest.raises(InvalidInput, match="line 1, column 2"):
        read_table(text, None, "V")


@pytest.mark.parametrize("index", ["", "id"])
def test_an_index_may_stand_in_any_column(index):
    nodes = NODES.assign(**{index: range(len(NODES))})
    for order in itertools.permutations(nodes):
        text = nodes[list(order)].to_csv(index=False)
        np.testing.assert_array_equal(read_table(text, None, "V"), V)


def test_the_values_need_no_name_after_coordinates_in_any_order():
    text = NODES[["y", "x", "V"]].to_csv(index=False, header=["y", "x", ""])
    np.testing.assert_array_equal(read_table(text, None, "V"), V)


def test_a_header_with_coordinates_and_too_few_names_is_not_taken_for_a_title():
    text = "x,y,V\n" + NODES.assign(W=0.5).to_csv(index=False, header=False)
    with pytest.raises(InvalidInput, match="line 1 names 3 columns, but there are 4"):
        read_table(text, None, "V")
