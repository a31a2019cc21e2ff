import numpy as np
import pytest

from fbf_ros.fbf.core.routines import routines_in_use

GAINS = {"low": 1.0, "high": 2.5, "reverse": -1.0}
QUICK = "--state speed --input pedal --no-self-tuning"


def drive(path, rows):
    """Writes a speed that follows a pedal through the gears. Returns the truth, and which rows are blank."""
    rng, speeds = np.random.default_rng(0), [0.0]
    gears = np.repeat(rng.choice(list(GAINS), rows), rng.integers(30, 90, rows))[:rows]
    pedals = np.repeat(rng.uniform(0, 1, rows), rng.integers(10, 40, rows))[:rows]
    is_blank = (np.arange(rows) >= rows // 2) & (np.arange(rows) % 150 < 50)
    lines = ["t,speed,pedal,gear,number"]
    for row, (gear, pedal) in enumerate(zip(gears, pedals, strict=True)):
        speeds.append(speeds[-1] + 0.08 * (GAINS[gear] * pedal - speeds[-1]))
        speed = "" if is_blank[row] else rng.normal(speeds[-1], 0.02)
        lines.append(f"{row / 50},{speed},{pedal},{gear},{list(GAINS).index(gear)}{'.0' * (row % 2)}")
    path.write_text("\n".join(lines) + "\n")
    return np.array(speeds[1:]), is_blank


def test_knowing_the_gear_removes_most_of_the_error_in_gaps(fbf, read, tmp_path):
    if routines_in_use() != "native":
        pytest.skip("tuning at full effort is slow on the NumPy twins")
    truth, is_blank = drive(tmp_path / "log.csv", 1500)
    errors = []
    for option in ("--mode gear", ""):
        fbf(f"filter log.csv --state speed --input pedal {option} -o out.csv")
        errors.append(np.linalg.norm((read("out.csv")["speed"] - truth)[is_blank]))
    assert errors[0] < 0.15 * errors[1]


@pytest.mark.parametrize("option", ["", "--smooth"])
def test_numbers_are_labels_as_good_as_text(fbf, read, tmp_path, option):
    drive(tmp_path / "log.csv", 300)
    for name, mode in (("text", "--mode gear"), ("number", "--mode number"), ("none", "")):
        fbf(f"filter log.csv {QUICK} {mode} {option} -o {name}.csv")
    text, number, none = (read(f"{name}.csv")["speed"] for name in ("text", "number", "none"))
    assert (text == number).all() and (text != none).any()


def test_a_model_brings_its_mode_and_takes_a_new_label(fbf, read, tmp_path):
    drive(log := tmp_path / "log.csv", 300)
    assert (
        "Found in the sensors:\n  speed:  noise" in fbf(f"fit log.csv {QUICK} --mode gear -o model.fbf").out
    )
    assert "gear (reverse, high" in fbf("inspect model.fbf").out
    log.write_text(log.read_text().replace("high", "overdrive"))
    fbf("filter log.csv --model model.fbf --save-model later.fbf -o out.csv")
    assert len(read("out.csv")["speed"]) == 300 and "overdrive)" in fbf("inspect later.fbf").out
    assert (
        "mode channels are gear" in fbf("filter log.csv --model model.fbf --mode number -o -", status=1).err
    )


def test_a_column_without_a_label_is_named(fbf, tmp_path):
    (tmp_path / "log.csv").write_text("t,speed,gear\n0,1.0,\n0.1,1.1,NaN\n")
    assert "has no label in gear" in fbf("filter log.csv --state speed --mode gear -o out.csv").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--mode gear --algorithm paper", "Algorithm 1 cannot take a mode"),
        ("--mode gait", "has no column 'gait'"),
        ("--mode speed", "named twice"),
    ],
)
def test_a_bad_mode_is_refused(fbf, tmp_path, options, words):
    drive(tmp_path / "log.csv", 10)
    assert words in fbf(f"filter log.csv --state speed {options} -o out.csv", status=1).err
