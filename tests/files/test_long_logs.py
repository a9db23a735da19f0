"""Logs with a row for each tag, and angles that wrap around."""

import numpy as np
import pandas as pd
import pytest

from pyfmi_bridge import InputError
from pyfmi_bridge.files.logs import read_log

TIME = np.arange(60.0)
U = 1.0 * (TIME >= 10)
Y = np.round(20 + 3 * (1 - np.exp(-np.maximum(TIME - 10, 0) / 15)) + 0.01 * np.sin(TIME**2), 4)
STAMPS = [f"2025-01-06T00:00:{second:02.0f}Z" for second in TIME]
ROWS = [
    *(("heater", STAMPS[row], U[row]) for row in (0, 10)),
    *(("room", stamp, y) for stamp, y in zip(STAMPS, Y, strict=True)),
    *(("mode", STAMPS[row], "heat") for row in (0, 30)),
]
NAMES = {"inputs": ["heater"], "outputs": ["room"]}


def saved(tmp_path, header, line, rows=ROWS):
    lines = [line.format(tag=tag, time=time, value=value) for tag, time, value in rows]
    (tmp_path / "log.csv").write_text("\n".join([header, *lines]))
    return tmp_path / "log.csv"


def assert_whole(record):
    assert (record.time == TIME).all()
    assert (record.u[:, 0] == U).all()
    assert (record.y[:, 0] == Y).all()


@pytest.mark.parametrize(
    "order", [ROWS, ROWS[::-1], sorted(ROWS, key=lambda row: row[1])], ids=["tag", "back", "time"]
)
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("entity_id,state,last_changed", "{tag},{value},{time}"),
        ("entity_id,state,last_updated,last_changed", "{tag},{value},{time},{time}"),
        ("Timestamp;TagName;Value;Quality", "{time};{tag};{value};192"),
        ("Zeit\tMessstelle\tZahl", "{time}\t{tag}\t{value}"),
    ],
)
def test_the_long_format_reads_as_columns_do(tmp_path, header, line, order):
    assert_whole(read_log(saved(tmp_path, header, line, order), **NAMES))


@pytest.mark.parametrize("words", [("off", "on"), ("idle", "heating"), ("Closed", "Open")])
def test_an_actuators_states_may_be_words(tmp_path, words):
    rows = [(tag, time, words[int(x)] if tag == "heater" else x) for tag, time, x in ROWS]
    assert_whole(read_log(saved(tmp_path, "tag,time,value", "{tag},{time},{value}", rows), **NAMES))


def test_a_data_frame_in_the_long_format():
    assert_whole(read_log(pd.DataFrame(ROWS, columns=["tag", "time", "value"]), **NAMES))


def test_units_are_kept_and_bad_readings_left_out(tmp_path):
    rows = [
        (tag, time, f"{value},{'degC' if tag == 'room' else '%'},Good") for tag, time, value in ROWS
    ]
    rows[20:22] = [("room", STAMPS[18], "0,degC,Bad"), ("room", STAMPS[19], "unavailable,degC,")]
    log = saved(tmp_path, "tag,time,value,unit,quality", "{tag},{time},{value}", rows)
    record = read_log(log, **NAMES)
    assert (record.inputs[0].unit, record.outputs[0].unit) == ("%", "degC")
    assert (record.y[:, 0] == np.delete(Y, [18, 19])).all()


def test_the_tags_are_offered_by_name(tmp_path):
    log = saved(tmp_path, "tag,time,value", "{tag},{time},{value}")
    with pytest.raises(InputError, match="Did you mean 'room'"):
        read_log(log, inputs=["heater"], outputs=["rom"])


def test_a_coarse_sensor_that_is_logged_on_change_is_held():
    time = np.arange(0, 2000.0)
    true = np.sin(time / 100)
    coarse = np.round(true, 1)
    rows = [("room", time[at], coarse[at]) for at in np.flatnonzero(np.diff(coarse, prepend=9))]
    rows += [("heater", 0.0, 0.0), ("heater", 100.5, 1.0)]
    record = read_log(pd.DataFrame(rows, columns=["tag", "time", "value"]), **NAMES)
    error = record.y[:, 0] - np.sin(record.time / 100)
    # The changes alone would lead by half a step, which this mean gives as 0.04.
    assert abs(np.nanmean(error * np.cos(record.time / 100))) < 0.005
    assert record.time[record.u[:, 0].argmax()] == 100.5


@pytest.mark.parametrize(
    ("turn", "lowest"), [(360, -180), (360, 0), (2 * np.pi, -np.pi), (4096, 0)]
)
def test_an_angle_is_unwrapped(turn, lowest):
    angle, warnings = turn * (0.3 + 1.4 * np.sin(TIME / 20)), []
    record = read_log((TIME, U, (angle - lowest) % turn + lowest), warn=warnings.append)
    assert record.y[:, 0] == pytest.approx(angle)
    assert "unwrapped" in warnings[0]


@pytest.mark.parametrize("y", [6.2 * U, 355 * U + 0.01 * Y, np.where(TIME == 30, 0, 330 + Y)])
def test_a_step_or_a_dropout_of_nearly_a_turn_is_left_alone(y):
    assert (read_log((TIME, U, y)).y[:, 0] == y).all()
