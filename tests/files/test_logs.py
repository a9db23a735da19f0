import os
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.files.logs import read_log

TIME = np.arange(40) * 1.5
U = np.where(TIME > 6, 1250.5, 900.0)
Y = np.round(-2.5 + 8 * (1 - np.exp(-np.maximum(TIME - 8, 0) / 9)), 3)
ROWS = [[repr(value) for value in row] for row in np.column_stack([TIME, U, Y]).tolist()]
START = datetime(2024, 3, 4, 23, 59, 30)
STAMPS = [START + timedelta(seconds=time) for time in TIME]
NAMES = {"inputs": ["valve"], "outputs": ["température"]}


def text(header="time,valve,température", rows=ROWS, separator=",", spell=str):
    lines = [separator.join(map(spell, row)) for row in rows]
    return "\n".join([header.replace(",", separator), *lines]) + "\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def read(content, encoding="utf-8", **flags):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_log(path, **NAMES | flags)

    return read


def assert_clean(record, time=TIME):
    np.testing.assert_allclose(record.time, time, atol=1e-6)
    np.testing.assert_array_equal(np.hstack([record.u, record.y]), np.column_stack([U, Y]))


def european(cell):
    return f"{float(cell):,.3f}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "semicolons, decimal commas": text(separator=";", spell=lambda cell: cell.replace(".", ",")),
    "points for thousands": text(separator=";", spell=european),
    "quoted decimal commas": text(spell=lambda cell: f'"{european(cell)}"'),
    "commas for thousands": text(separator="\t", spell=lambda cell: f"{float(cell):,.3f}"),
    "aligned with spaces": text("# time,valve (%),température", separator="   "),
    "title": "Rig 4, test 2\nRate,10,20\nDate,2024-03-04\n\n" + text(),
    "excel's separator line": "sep=;\n" + text(separator=";"),
    "units": text("time,valve,température\ns,%,°C"),
    "descriptions": text("time,valve,température\nthe time,a valve,a probe\ns,raw,counts"),
    "a table in the title": "Start time,Operator,Site\n2024-03-04,A,B\n" + text(),
    "units in the names": text("Time [s], VALVE (%), Température (°C)"),
    "units in the cells": text(rows=[[f"{t} s", f"{u}%", f"{y} °C"] for t, u, y in ROWS]),
    "empty rows": text().replace("\n", "\n\n,,\n"),
    "text at the end": text() + "kp: 1.26 ki: 0.00\n",
    "totals": text() + "Total,5,6\n",
    "header again": text(rows=ROWS[:20]) + text(rows=ROWS[20:]),
    "doubled carriage returns": text().replace("\n", "\r\r\n"),
    "old Mac line ends": text().replace("\n", "\r"),
    "last line cut short": text() + "60.0,12",
    "zeros after a power cut": text() + "\0" * 500,
    "trailing separators": text().replace("\n", ",\n"),
    "an index column": text(",time,valve,température", [[i, *r] for i, r in enumerate(ROWS)]),
    "a column of notes": text("time,valve,température,note", [[*ROWS[0], "go"], *ROWS[1:]]),
    "newest first": text(rows=ROWS[::-1]),
    "two rows swapped": text(rows=[*ROWS[:9], ROWS[10], ROWS[9], *ROWS[11:]]),
    "every row twice": text(rows=[row for row in ROWS for _ in "12"]),
    "typeset minus": text().replace("-", "−"),
    "inputs logged on change": text(
        rows=[[t, u if i in (0, 5) else "", y] for i, (t, u, y) in enumerate(ROWS)]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(read, form):
    assert_clean(read(SAVED[form]))


def test_units_are_kept(read):
    for form in ("units", "units in the cells"):
        record = read(SAVED[form])
        assert record.inputs + record.outputs == (Signal("valve", "%"), Signal("température", "°C"))
        assert record.time_unit == "s"
    assert_clean(record := read(text("time_min,valve,température")))
    assert record.time_unit == "min"


def with_times(times, title="time"):
    rows = [[time, *row[1:]] for time, row in zip(times, ROWS, strict=True)]
    return text(f"{title},valve,température", rows, "\t")


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,%f+01:00",
        "%d.%m.%Y %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%B %d, %Y %H:%M:%S.%f",
        "%a %b %d %H:%M:%S.%f %Y",
        "%Y%m%dT%H%M%S.%f",
        "%Y-%m-%d_%H-%M-%S.%f",
        "%y-%m-%d %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
def test_timestamps_give_seconds_across_midnight(read, spelling):
    assert_clean(read(with_times([stamp.strftime(spelling) for stamp in STAMPS], "when")))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: timedelta(seconds=t + 86390),
        lambda t: pd.Timedelta(seconds=t),
        lambda t: f"{int(t + 30) // 60:02}:{(t + 30) % 60:04.1f}",
        lambda t: f"PT{int(t + 30) // 60}M{(t + 30) % 60}S",
        lambda t: f"{t * 1000:g}ms",
        lambda t: 1.7e9 + t,
        lambda t: round(1.7e12 + 1000 * t),
        lambda t: 45355.5 + t / 86400,
    ],
)
def test_durations_and_numeric_timestamps_give_seconds(read, spell):
    assert_clean(read(with_times(map(spell, TIME.tolist()), "timestamp")))


def test_date_and_time_in_two_columns(read):
    times = [stamp.strftime("%d.%m.%Y\t%H:%M:%S") for stamp in pd.date_range(START, None, 40, "D")]
    assert_clean(read(with_times(times, "Date,Time")), np.arange(40) * 86400)


def test_the_end_of_summer_time_needs_a_zone(read):
    times = pd.date_range("2024-10-27 02:40", periods=40, freq="min", tz="UTC") - timedelta(hours=2)
    local = times.tz_convert("Europe/Berlin")
    for spelling in ("%F %T%z", "%F %T %Z"):
        assert_clean(read(with_times(local.strftime(spelling))), np.arange(40) * 60)
    with pytest.raises(InputError, match="line 22: the time goes back"):
        read(with_times(local.strftime("%F %T")))


def test_a_coarse_clock_is_spread(read):
    record = read(with_times((np.arange(40) + 2) // 4))
    assert_clean(record, (np.arange(40) + 2) / 4)


def test_an_event_gives_the_output_before_it_and_the_input_after(read):
    assert_clean(read(text(rows=[*ROWS[:5], [TIME[5], 900, Y[5]], [*ROWS[5][:2], 77], *ROWS[6:]])))


def test_with_no_time_column_a_missing_sample_still_takes_its_time(read):
    rows = [row[1:] for row in ROWS]
    rows[20] = ["nan", "nan"]
    content = text("valve,température", [*rows[:9], ["paused"], *rows[9:]])
    np.testing.assert_array_equal(read(content, sample_time=1.5).time, np.delete(TIME, 20))
    with pytest.raises(InputError, match="--sample-time"):
        read(content)


def test_a_step_in_a_gap_keeps_its_time_and_no_measurement_is_invented(read):
    warnings = []
    rows = [[t, u, "Bad" if 3 <= i <= 7 else y] for i, (t, u, y) in enumerate(ROWS)]
    record = read(text(rows=rows), warn=warnings.append)
    (step,) = np.flatnonzero(np.diff(record.u[:, 0])) + 1
    assert record.time[step] == TIME[5] and np.isnan(record.y[step, 0])
    assert "line 5: 'Bad'" in warnings[0] and "4 more" in warnings[0]


def test_from_and_to_take_numbers_or_timestamps(read):
    content = with_times(STAMPS)
    for start, stop in ((3, "33"), ("23:59:33", "2024-03-05T00:00:03")):
        np.testing.assert_array_equal(read(content, start=start, stop=stop).time, TIME[2:23])


def test_columns_are_chosen_where_there_is_no_doubt(read):
    none = {"inputs": (), "outputs": ()}
    assert_clean(read(text(), **none))
    assert_clean(read(text(), inputs=()))
    assert_clean(read(text("t,y,u", [[t, y, u] for t, u, y in ROWS]), **none))
    assert_clean(read(text("time,10FIC1.OP,10FIC1.PV"), inputs=["10FIC1.OP"], outputs=()))
    assert_clean(read(text("0,1,2"), time="0", inputs=["1"], outputs=["2"]))
    assert_clean(read(text("").strip(), inputs=["2"], outputs=["3"]))
    with pytest.raises(InputError, match="--input"):
        read(text("time,température,valve", [[t, y, u] for t, u, y in ROWS]), **none)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (text(), {"inputs": ["valv"]}, "Did you mean 'valve'"),
        (text(), {"outputs": ["valve"]}, "named twice"),
        (text("time,valve,valve"), {}, "2 columns named"),
        (text(), {"start": 99}, "runs from 0 to 58.5"),
        (text(), {"stop": "noon"}, "--to must be a number"),
        (text(rows=ROWS * 2), {}, "line 42: the time goes back"),
        (text(spell=lambda cell: cell.replace(".", ",")), {}, "line 2: there are 6 cells"),
        (text(rows=[[i, '"1,250"', i] for i in range(9)]), {}, "line 2: '1,250' may be 1.25 or"),
        (text(rows=[*ROWS[:3], ['"4', 5, 6], *ROWS]), {}, "line 5: a cell does not end"),
        (text(rows=[[t, u, "auto"] for t, u, _ in ROWS]), {}, "cannot be read, nor can 39"),
        (text(rows=[[0, "1kW", 0], [1, "9W", 1]]), {}, "one unit"),
        (with_times(f"{i % 10 + 1}/{i // 10 + 1}/2024" for i in range(40)), {}, "day or the month"),
        (with_times(f"10:{i:02}" for i in range(40)), {}, "hours and minutes"),
        (text() + text("time,température,valve"), {}, "line 42: the columns change"),
        (text("time,SP,température"), {"inputs": ()}, "looks like a setpoint"),
        (text(rows=[[0, 0, 999], [1, 1, "1.001"]], separator=";"), {}, "line 3: .1.001. may be"),
        ("1," * 30_000, {}, "20,000 columns"),
        ("", {}, "no table"),
        (b"\x89PNG\0\0\0\r\0\0\1\0\0" * 9, {}, "not a text file"),
        (b"PK\x03\x04 cut", {}, "save it as .xlsx or CSV"),
        (b"MATLAB 5.0 cut", {}, "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 50 else "",
)
def test_refusals_name_the_place_and_the_cause(read, content, flags, message):
    with pytest.raises(InputError, match=message):
        read(content, **flags)


def test_a_file_past_the_limit_is_not_read(tmp_path):
    (path := tmp_path / "huge.csv").touch()
    os.truncate(path, 301_000_000)
    with pytest.raises(InputError, match="limit is 300 MB"):
        read_log(path)


def test_a_workbook_with_a_cover_sheet_a_title_and_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Data")
    for row in [["Step test"], [], [None, "When", "Valve", "Température"], [None, None, "%", "°C"]]:
        sheet.append(row)
    for row in zip([None] * 40, STAMPS, U.tolist(), map(european, Y), strict=True):
        sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_clean(read_log(tmp_path / "log.xlsx", **NAMES))


def test_a_matlab_file_of_vectors(tmp_path):
    savemat(tmp_path / "log.mat", {"t": TIME, "u": U, "y": Y, "gain": 2.0})
    assert_clean(read_log(tmp_path / "log.mat"))


@pytest.mark.parametrize(
    "data",
    [
        (TIME, U, Y),
        {"time": list(TIME), "y": Y, "u": U},
        np.column_stack([TIME, U, Y]),
        np.rec.fromarrays([TIME, U, Y], names="t,u,y"),
        pd.DataFrame({"u": U, "y": Y, "mode": "auto"}, index=TIME),
        pd.DataFrame({"u": U, "y": Y}, index=pd.DatetimeIndex(STAMPS)),
        pd.DataFrame({"u": U, "y": Y}, index=pd.DatetimeIndex(STAMPS, tz="UTC")),
        pd.DataFrame({"elapsed": pd.to_timedelta(TIME, "s"), "u": U, "y": Y}).convert_dtypes(),
    ],
    ids=lambda data: type(data).__name__,
)
def test_data_from_python(data):
    assert_clean(read_log(data))


def test_matrices_give_several_loops_and_lengths_must_agree():
    record = read_log((TIME, np.column_stack([U, -U]), np.column_stack([Y, 2 * Y])))
    assert [signal.name for signal in record.inputs + record.outputs] == ["u1", "u2", "y1", "y2"]
    np.testing.assert_array_equal(record.y[:, 1], 2 * Y)
    with pytest.raises(InputError, match="same length"):
        read_log((TIME, U, Y[1:]))


_values = st.floats(-1e12, 1e12) | st.integers(-9999999, 9999999).map(lambda n: n / 1000)


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(st.floats(1e-3, 1e3), _values, _values), min_size=4, max_size=30),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Boiler 2\n", "Exported 2024-03-04 10:00; by A, B\n\n"]),
    footer=st.sampled_from(["", "End of log\n"]),
)
def test_any_numbers_come_back_exactly(read, rows, style, encoding, line_end, title, footer):
    table = np.array([(0.5, 0.5, 0.5), *rows])
    table[:, 0] = np.cumsum(table[:, 0])
    separator, mark = style
    body = text(
        rows=table.tolist(), separator=separator, spell=lambda x: repr(x).replace(".", mark)
    )
    record = read((title + body + footer).replace("\n", line_end), encoding)
    np.testing.assert_array_equal(np.column_stack([record.time, record.u, record.y]), table)


_junk = st.sampled_from([*',;\t\n"-.:e 09\0', "nan", "\n\n", "1e999", "12:30", "2024-01-01"])


@settings(max_examples=300)
@given(
    st.sampled_from([text(rows=ROWS[2:9]), with_times(STAMPS)[:300]]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 40), _junk | st.text(max_size=3))),
)
def test_a_damaged_log_gives_a_sound_record_or_a_refusal(read, content, damage):
    for place, length, junk in damage:
        content = content[:place] + junk + content[place + length :]
    with suppress(InputError):
        record = read(content)
        assert len(record.time) == len(record.u) == len(record.y) > 0
        assert (np.diff(record.time) > 0).all() and np.isfinite(record.u).all()
        assert not np.isinf(record.y).any()
