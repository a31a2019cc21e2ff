"""Files as people save them: each reads like the clean one, or is refused with its cause and line."""

import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.errors import DataError
from fbf_ros.logs.csv_reader import CsvLog
from fbf_ros.logs.options import CsvOptions
from fbf_ros.logs.tables.lines import MAX_LINE_LENGTH

TIMES = [0.0, 0.25, 0.5, 0.75, 1.0, 1.25]
VALUES = [[1.5, -2.0], [1.25, 3e-05], [math.nan, 4.0], [1234.5, 0.125], [0.5, 6.0], [7.0, 8.5]]
ROWS = [[repr(number) for number in (time, *values)] for time, values in zip(TIMES, VALUES, strict=True)]


def table(header="t,x,y", delimiter=",", row=lambda cells: cells):
    lines = [delimiter.join(row(cells)) for cells in ROWS]
    return "\n".join([*([header.replace(",", delimiter)] if header else []), *lines, ""])


def timed(header, spell):
    return table(header, row=lambda cells: [spell(float(cells[0])), *cells[1:]])


CLEAN = table()
GERMAN = table(delimiter=";").replace(".", ",")
SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Messung bei 20 °C\n" + CLEAN).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "zeros after a crash": CLEAN + "\0" * 50,
    "semicolons": table(delimiter=";"),
    "semicolons and decimal commas": GERMAN,
    "grouped thousands": GERMAN.replace("1234,5", "1.234,5"),
    "excel's separator line": "sep=;\n" + GERMAN,
    "tabs": table(delimiter="\t"),
    "tabs and decimal commas": table(delimiter="\t").replace(".", ","),
    "spaces": table(delimiter="   "),
    "spaces and units": table(delimiter=" ").replace("t x", "  t (s) x"),
    "bars": table(delimiter="|"),
    "quoted": table('"t","x","y"', row=lambda cells: [f'"{cell}"' for cell in cells]),
    "quoted decimal commas": table(row=lambda cells: [f'"{cell}"'.replace(".", ",") for cell in cells]),
    "title": "Run 7 of 2024-01-02\n\n" + CLEAN,
    "title with commas": "Arm, left, fast\nRate,100\n" + CLEAN,
    "title padded by a spreadsheet": "Run 7,,\n,,\n" + CLEAN,
    "title with a stray quote": 'The 5" wheel\n' + CLEAN,
    "comments": "# one\n" * 400 + CLEAN.replace("\n0.5", '\n# 0.4,"9,9\n#note\n0.5') + "// end\n",
    "header as a comment": "# made by savetxt\n# " + CLEAN,
    "header behind a hash": "#" + CLEAN,
    "line of units": CLEAN.replace("y\n", "y\ns,rad,m/s\n"),
    "line of dashes for units": CLEAN.replace("y\n", "y\n,-,-\n"),
    "tabs and text with spaces": table("t,x,y,note", "\t", lambda cells: [*cells, "idle, cold"]),
    "dates with dots": timed("date,x,y", lambda t: f"01.03.2024 23:59:{t:05.2f}"),
    "header repeated": CLEAN.replace("\n0.5", "\nt,x,y\n0.5"),
    "empty rows": "\n" + CLEAN.replace("\n0.5", "\n\n,,\n  \n0.5") + "\n\n",
    "stray spaces": table(" t , x , y ", row=lambda cells: [f" {cell}\u00a0" for cell in cells]),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": table(row=lambda cells: [*cells, ""]),
    "letter case": table("TIME,X,Y"),
    "typographic minus": CLEAN.replace("-2", "−2"),
    **{f"missing as {word!r}": CLEAN.replace("nan", word) for word in ("", "NaN", "NA", "#N/A", "null")},
    "text columns": table("id,t,x,y,note", row=lambda cells: ["#12", *cells, '"a, b;\nc"']),
    "index of pandas": table(",t,x,y", row=lambda cells: [str(ROWS.index(cells)), *cells]),
    "last line short of a cell": CLEAN + "1.5,3.",
    "last line cut within a number": CLEAN + "1.5,3.0,1e-",
    "no header": table(""),
    "no header below a title": "My first run\n" + table(""),
    "seconds since 1970": timed("stamp,x,y", lambda t: f"{1700000000 + t}"),
    "nanoseconds since 1970": timed("timestamp,x,y", lambda t: f"{17 * 10**17 + round(t * 1e9)}"),
    "milliseconds by name": timed("Time [ms],x,y", lambda t: f"{t * 1000:.0f}"),
    "nanoseconds by name": timed("t_ns,x,y", lambda t: f"{t * 1e9:.0f}"),
    "iso dates": timed("when,x,y", lambda t: f"2024-02-29T23:59:{t:05.2f}+01:00"),
    "iso dates with a space": timed("date,x,y", lambda t: f"2024-02-29 23:59:{t:05.2f}"),
    "time of day": timed("time,x,y", lambda t: f"12:00:{t:05.2f}"),
    "plotjuggler": table("__time,/a/header/stamp,/a/x,/a/y", row=lambda cells: [cells[0], *cells]),
    "rostopic": table(
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.x,field.y",
        row=lambda cells: ["17", "4", f"{10**9 + float(cells[0]) * 1e9:.0f}", "base", *cells[1:]],
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        read.warnings = []
        read.log = CsvLog(str(path), CsvOptions(**options), [], read.warnings.append)
        rows = list(read.log.rows(read.log.signal_columns()))
        return [float(time - rows[0][1]) for _, time, *_ in rows], [row.values for row in rows]

    return read


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_form_reads_like_the_clean_file(read, form):
    times, values = read(SAME_AS_CLEAN[form])
    assert times == TIMES
    np.testing.assert_array_equal(values, VALUES)
    names = [read.log.names[index].lower()[-1] for index in read.log.signal_columns()]
    assert names == (["2", "3"] if form.startswith("no header") else ["x", "y"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN, None),
        (GERMAN, None),
        (SAME_AS_CLEAN["last line short of a cell"], "line 8: 2 values for 3 columns; leaving out"),
        (CLEAN.rstrip(), "line 7 has no line end"),
        (SAME_AS_CLEAN["no header"], "taking column1, which rises, for the time"),
        (SAME_AS_CLEAN["nanoseconds since 1970"], "for ns since 1970"),
        (SAME_AS_CLEAN["text columns"], "id, note"),
        ("x,y\n3,4\n,\n1,2\n", "line 3: rows of blank cells count as samples"),
        ("x\n3\n\n1\n", "line 3: empty lines are skipped"),
        (table("Zeit,x,y"), "if Zeit is the time, give --time"),
        (table("t,x,угол").encode("cp1251"), "--encoding"),
    ],
)
def test_each_guess_is_said(read, content, words):
    read(content)
    assert any(words in warning for warning in read.warnings) if words else not read.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no rows"),
        ("t,x\n", "no rows"),
        (CLEAN.replace("1.5", "oops"), "line 2: 'oops' in column x is not a number"),
        (CLEAN.replace("6.0", "6 V"), "line 6: '6 V' in column y"),
        (table("").replace("1.5", "oops"), "line 1: .* neither a header nor a row"),
        (CLEAN.replace(",0.125", ""), "line 5: 2 values for 3 columns"),
        (CLEAN.replace("0.125", "0,125"), "line 5: 4 values for 3 columns"),
        (CLEAN.replace(".", ","), "line [12]: .*(values|decimal commas)"),
        (CLEAN.replace("0.75", ""), "line 5: '' in column t is not a time"),
        (CLEAN.replace("0.125", '"0.125'), "line 5: a quotation mark is never closed"),
        (CLEAN.replace("0.75", "#DIV/0!"), "line 5: '#DIV/0!' in column t"),
        (CLEAN.replace("0.125", "(1)").replace("6.0", "(6)").replace("4.0", "(4)"), r"line 4: '\(4\)'"),
        (CLEAN + "mean,3,4\n", "line 8: 'mean'"),
        ("t;x\n1;1.234\n2;2.345\n", "line 2: '1.234' .* --decimal"),
        ('t,x\n1,"1,234"\n2,"2,345"\n', "line 2: '1,234' .* --decimal"),
        (timed("date,x,y", lambda t: f"01/0{2 + (t > 0)}/2024 10:00"), "line 3: .* day or the month first"),
        (timed("date,x,y", lambda t: "2023-02-29"), "line 2: .* calendar"),
        pytest.param("t,x\n" + "1" * (MAX_LINE_LENGTH + 1), "line 2: longer than", id="long line"),
        pytest.param("t,x\n" + "1," * 10_001, "line 2: more than 10000 columns", id="wide"),
        pytest.param("t,x\n0,1\n1," + "1" * 500_000 + "x\n2,3\n", "line 3: '111", id="long cell"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (bytes(range(256)), "neither text nor a bag"),
        (CLEAN.replace("4.0", "4.0\0"), "line 4 has a NUL"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, words):
    with pytest.raises(DataError, match=words):
        read(content)


def test_options_settle_what_the_file_leaves_open(read):
    content = "Zeit;угол\n1000;1.234\n3000;2.345\n".encode("cp1251")
    options = {"time": "zeit", "time_unit": "ms", "encoding": "cp1251"}
    assert read(content, decimal=",", **options) == ([0, 2], [[1234], [2345]])
    assert read(content, decimal=".", **options) == ([0, 2], [[1.234], [2.345]])
    assert read.log.names == ["Zeit", "угол"] and not read.warnings


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x,y\n3,4\n,\n1,\n", [[3, 4], [math.nan, math.nan], [1, math.nan]]),
        ("x\n3.5\n1.5\n", [[3.5], [1.5]]),
        ("x\n3.5\n\n1.5\n\n", [[3.5], [1.5]]),
        ("x\n3,5\n1,25\n", [[3.5], [1.25]]),
        ("3,5\n1,25\n", [[3, 5], [1, 25]]),
        ("Title\nx,y\n3,5\n1,25\n", [[3, 5], [1, 25]]),
        ("joint angle\n3.5\n", [[3.5]]),
    ],
)
def test_without_a_time_column_rows_are_counted(read, content, values):
    times, found = read(content)
    np.testing.assert_array_equal(found, values)
    assert times == list(range(len(values)))


def test_a_column_that_starts_late_is_found(read):
    content = "__time,/a/x,/b/y,/c/mode\n" + "".join(f"{t},1,,\n" for t in range(1000)) + "1000,,5,idle\n"
    np.testing.assert_array_equal(read(content)[1][-2:], [[1, math.nan], [math.nan, 5]])


@settings(derandomize=True, max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text(',;\t "\n#.-e01x:', max_size=5))
def test_a_mangled_file_is_read_or_refused_but_never_crashes(read, start, length, inserted):
    try:
        times, values = read(CLEAN[:start] + inserted + CLEAN[start + length :])
    except DataError as error:
        assert "log.csv" in str(error)
    else:
        assert len(times) == len(values) <= len(ROWS) + 2


def test_a_column_can_be_read_as_labels(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text('gear,t,x\n first ,0,1\n,1,2\n"low, reverse",2,\nNone,3,4\n02,4,5\n  ,5,6\n')
    log = CsvLog(str(path), CsvOptions(), ["x", "gear"], pytest.fail)
    rows = list(log.rows([log.columns.find("x")], label_columns=[log.columns.find("Gear")]))
    assert [row.labels[0] for row in rows] == ["first", None, "low, reverse", "None", "02", None]
    np.testing.assert_array_equal([row.values[0] for row in rows], [1, 2, math.nan, 4, 5, 6])
