"""Messages with no header, that hold their time in a field and are received late, unevenly."""

from pathlib import Path

import numpy as np
import pytest

TIME = np.arange(300) / 50
COMMAND = "filter run --state x=/position:x --terms none -o out.csv"


@pytest.fixture(autouse=True)
def run(tmp_path):
    pytest.importorskip("rosbags")
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store, kind, random = get_typestore(Stores.EMPTY), "drone/msg/Position", np.random.default_rng(0)
    store.register(get_types_from_msg("uint64 timestamp\nfloat32 x", kind))
    with Writer(tmp_path / "run", version=8) as writer:
        connection = writer.add_connection("/position", kind, typestore=store)
        for time in TIME:
            stamp = 17 * 10**14 + round(time * 1e6)
            message = store.types[kind](stamp, 3 * np.sin(1.2 * time) + random.normal(0, 0.005))
            receipt = stamp * 1000 + int(random.uniform(2e6, 18e6))
            writer.write(connection, receipt, store.serialize_cdr(message, kind))


def test_the_warning_names_the_field_and_its_advice_works(fbf, read):
    advice = fbf(COMMAND).err.split("To use its own time, give ")[1].split(" (")[0]
    assert advice == "--time-field /position:timestamp"
    assert "warning" not in fbf(f"{COMMAND} {advice}").err
    out = read("out.csv")
    assert out["t"] - 1.7e9 == pytest.approx(TIME, abs=1e-6)
    assert np.std((out["x"] - 3 * np.sin(1.2 * TIME))[100:]) < 0.005


def test_the_configuration_names_it_too(fbf, read):
    Path("robot.yaml").write_text('time_field: ["timestamp@us"]')
    fbf(f"{COMMAND} --config robot.yaml --smooth")
    assert read("out.csv")["t"] - 1.7e9 == pytest.approx(TIME, abs=1e-6)


@pytest.mark.parametrize(
    ("option", "words"),
    [("--time-field stamp", "its fields are timestamp, x"), ("--time x", "give --time-field")],
)
def test_a_mistake_is_refused_before_the_run(fbf, option, words):
    assert words in fbf(f"{COMMAND} {option}", status=1).err


def test_inspect_proposes_it(fbf):
    assert "--state /position:x --time-field /position:timestamp -o" in fbf("inspect run").out
