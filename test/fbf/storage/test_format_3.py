import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fbf_ros.fbf import FbfError, FunctionalBayesianFilter, Settings, load_filter

PAGE = (Path(__file__).parents[3] / "docs/model-file.md").read_text(encoding="utf-8")
QUICK, ROWS = {"tuning_effort": 0.02}, 330
FIXED = {"self_tuning": False, "max_centres": 12, "propagation": "jacobian"}
DECLARED = {"terms": "none", "ceiling": [np.nan, np.nan, np.nan, 0.8]}
LAGGED = FIXED | {"input_lags": 3}

RNG, STEPS = np.random.default_rng(0), np.arange(ROWS)[:, None]
WAVES = np.sin(STEPS * [0.11, 0.07, 0.19, 0.05, 0.13]) + 0.03 * RNG.normal(size=(ROWS, 5))
ONE, TWO, THREE = WAVES[:, :1], WAVES[:, :2] * [3, 0.01] + [10, -4], WAVES[:, :3] + 2
COMMANDS, GEARS = 5 * WAVES[:, 3:] + 1, np.array(["low", "high", "reverse"])[STEPS[:, 0] // 40 % 3]
TUMBLE = Rotation.from_rotvec(3 * WAVES[:, :3]).as_quat()
SPEED = np.sin(0.02 * STEPS) + 0.05 * np.diff(RNG.normal(size=(ROWS + 1, 1)), axis=0)
FLAWED = np.c_[np.round(ONE, 1), 1.1 * ONE[STEPS[:, 0] // 3 * 3] + 0.5, SPEED, ONE.clip(max=0.8)]
SHAKEN = np.sin(0.02 * STEPS) + 0.1 * np.sin(1.5 * STEPS) + 0.01 * RNG.normal(size=(ROWS, 1))

# The filter's arguments, its settings, and the columns of each argument of `step`.
CASES = {
    "plain": ({"n_states": 2, "n_inputs": 2}, LAGGED, {"measurement": TWO, "inputs": COMMANDS}),
    "delay": ({"n_states": 3}, FIXED | {"form": "delay"}, {"measurement": THREE}),
    "blocks": ({"n_states": 3, "angles": [1]}, FIXED, {"measurement": THREE}),
    "hidden": ({"n_states": 1}, FIXED | {"hidden_states": 2}, {"measurement": ONE + 7}),
    "modes": ({"n_states": 1, "n_modes": 1}, FIXED, {"measurement": ONE, "mode": GEARS}),
    "tuned": ({"n_states": 3}, QUICK | {"max_centres": 8, "propagation": "jacobian"}, {"measurement": THREE}),
    "flawed": ({"n_states": 3, "sensors": [0, 0, 1, 2]}, QUICK | DECLARED, {"measurement": FLAWED}),
    "shaken": ({"n_states": 1}, QUICK | {"terms": "none", "bandwidth": 0.1}, {"measurement": SHAKEN}),
    "rotation": ({"n_states": 4, "rotations": [range(4)]}, FIXED, {"measurement": TUMBLE}),
    "observed": (
        {"n_states": 1, "n_inputs": 1, "n_observations": 1}, QUICK | {"max_centres": 8},
        {"measurement": ONE, "inputs": COMMANDS[:, :1], "observations": np.cos(ONE)},
    ),
    "vast": ({"n_states": 2}, FIXED, {"measurement": TWO * [1e140, 1e-140], "dt": np.full(ROWS, 1e-9)}),
    "far": ({"n_states": 1}, FIXED, {"measurement": 1e-3 * ONE + 1e9, "dt": np.full(ROWS, 1e9)}),
}  # fmt: skip


def walk(fbf, case, first, last):
    """All that the steps report, as one array."""
    estimates = [fbf.step(**{key: x[t] for key, x in CASES[case][2].items()}) for t in range(first, last)]
    return [np.r_[e.mean, e.prior, e.rate, e.rate_std, e.covariance.ravel()] for e in estimates]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """`made(case, rows)`: a filter after so many rows, and its file."""
    known = {}

    def make(case, rows=300):
        if (case, rows) not in known:
            fbf = FunctionalBayesianFilter(**CASES[case][0], settings=Settings(**CASES[case][1]))
            walk(fbf, case, 0, rows)
            fbf.save(path := tmp_path_factory.mktemp(case) / "model.fbf")
            known[case, rows] = fbf, path
        return known[case, rows][0].copy(), known[case, rows][1]

    return make


@pytest.mark.parametrize("rows", [0, 3, 50, 300])
@pytest.mark.parametrize("case", CASES)
def test_a_loaded_filter_goes_on_to_the_last_bit(case, rows, made):
    fbf, path = made(case, rows)
    loaded = load_filter(path)
    np.testing.assert_array_equal(walk(loaded, case, rows, rows + 20), walk(fbf, case, rows, rows + 20))
    assert (loaded.health, loaded.labels, loaded.findings) == (fbf.health, fbf.labels, fbf.findings)


def test_the_cases_have_the_flaws_that_they_are_meant_to(made, unpack):
    headers = [unpack(made(case)[1])[0] for case in ("flawed", "shaken")]
    names = {part["name"] for header in headers for part in header["design"]["parts"]}
    assert {"limits", "steps", "repeats", "misalignment", "differenced", "vibration"} <= names


@pytest.mark.parametrize("case", ["flawed", "shaken", "rotation", "modes"])
def test_the_manual_names_every_key_of_the_header_and_every_array(case, made, unpack):
    header, arrays = unpack(made(case)[1])
    names = set(header) | {name.rpartition("/")[2] for name in arrays}
    assert sorted(name for name in names if not re.search(f"[`/]{name}`", PAGE)) == []


def test_states_are_in_spreads_of_their_signals_and_all_else_in_the_users_units(made, unpack):
    (fbf, path), stds = made("plain"), np.array([0.09, 0.0003])
    (header, arrays), estimate = unpack(path), fbf.step(dt=0)
    values = [header["blocks"][0]["states"].index(f"state {c}: value") for c in range(2)]
    offset, scale = ([x[name] for x in header["scales"]["signals"][:2]] for name in ("offset", "scale"))
    assert offset + scale * arrays["block0/mean"][values] == pytest.approx(estimate.mean, rel=1e-6)
    assert scale * arrays["block0/covariance"][values, values] ** 0.5 == pytest.approx(estimate.std, rel=1e-3)
    assert [part["settings"]["noise_std"] for part in parts(header, "noise")] == pytest.approx(stds, rel=0.2)
    np.testing.assert_array_equal(arrays["history/rows"][:, 1:3], TWO[:300])


def parts(header, name):
    return [part for part in header["design"]["parts"] if part["name"] == name]


def put(name, where, value):
    return lambda _, arrays: arrays[name].__setitem__(where, value)


def tell(name, **settings):
    return lambda header, _: parts(header, name)[0]["settings"].update(settings)


def correlate_beyond_one(_, arrays):
    matrix = arrays["block0/covariance"]
    matrix[0, 1] = matrix[1, 0] = 1.5 * np.sqrt(matrix[0, 0] * matrix[1, 1])


NONSENSE = [
    ("plain", put("block0/covariance", (0, 0), -1e-3), "block0/covariance holds a negative variance"),
    ("plain", put("block0/covariance", (0, 1), 5.0), "block0/covariance is not symmetric"),
    ("plain", correlate_beyond_one, "block0/covariance is not positive semi-definite"),
    ("plain", put("block0/whitener", (2, 0), 30.0), "whitener does not belong"),
    ("plain", put("block0/centres", np.s_[:, 0], 0.0), "whitener does not belong"),
    ("plain", put("block0/recency", 5, 0.0), "whitener does not belong"),
    ("plain", put("block0/recency", 5, -1.0), "recency cannot hold -1"),
    ("plain", put("block0/mean", -1, np.nan), "mean cannot hold nan"),
    ("plain", put("block0/mean", 0, np.inf), "mean cannot hold inf"),
    ("plain", put("channels/noise_scale", 0, 0.0), "noise_scale cannot hold 0"),
    ("plain", put("history/rows", (5, 0), -1.0), "time runs backwards"),
    ("plain", lambda _, arrays: arrays.pop("block0/mean"), "lacks the array block0/mean"),
    ("blocks", put("channels/correlation", np.s_[:, 0], 2 * np.eye(3) - 1), "correlation is not positive"),
    ("rotation", put("anchors", (0, 6), 3.0), "unit quaternion"),
    ("plain", tell("noise", noise_std=-0.1), "noise_std of its noise part cannot be -0.1"),
    ("plain", tell("noise", noise_std=0), "noise_std of its noise part cannot be 0"),
    ("plain", tell("gaussian", kernel_width="wide"), "kernel_width of its gaussian part"),
    ("plain", tell("gaussian", kernel_width=50.0), "whitener does not belong"),
    ("plain", tell("integrator", order=3), "not those of its parts"),
    ("plain", tell("integrator", order=9), "order must be at most 3"),
    ("plain", tell("integrator", colour=1), "colour"),
    ("plain", tell("outlook", input_lags=10**6), "input_lags of its outlook part"),
    ("plain", tell("outlook", responses=[10**9] * 2, delay_share=1), "delay of one of its inputs"),
    ("flawed", tell("steps", step=-0.1), "negative step"),
    ("flawed", tell("limits", floor=5.0), "floor above its ceiling"),
    ("flawed", lambda header, _: parts(header, "steps")[0].update(of=9), "belongs to no sensor"),
    ("plain", lambda header, _: parts(header, "integrator")[0].update(of=2), "need 2 motion parts"),
    ("plain", lambda header, _: parts(header, "noise")[1].update(of=0), "need 2 noise parts"),
    ("plain", lambda header, _: parts(header, "gaussian")[0].update(name="odd"), "no kernel named 'odd'"),
    ("plain", lambda header, _: header.pop("design"), "damaged.*design"),
    ("plain", lambda header, _: header["design"].update(form="map"), "not those of its form"),
    ("plain", lambda header, _: header["design"].update(max_centres=10**6), "max_centres"),
    ("plain", lambda header, _: header["scales"].update(reference=7), "reference sensor cannot be 7"),
    ("plain", lambda header, _: header["scales"].update(period=0), "period cannot be 0"),
    ("plain", lambda header, _: header["scales"]["signals"][0].update(scale=-1), "scale positive"),
    ("plain", lambda header, _: header["layout"].update(sensors=[5]), "sensors must name"),
    ("plain", lambda header, _: header["blocks"][0]["states"].reverse(), "not those of its parts"),
    ("plain", lambda _, arrays: arrays.update(inputs=np.zeros(9)), "inputs has shape"),
    ("plain", lambda header, _: header["counts"].update(outliers=-1), "clock and counts cannot be"),
    ("plain", lambda header, _: header.update(screen=[{}, [[0.0]]]), "last reading of each sensor"),
    ("plain", lambda header, _: header.update(steps=-1), "after -1 steps"),
    ("modes", lambda header, _: header.update(labels=[]), "labels for 0 modes"),
]  # fmt: skip


@pytest.mark.parametrize(("case", "change", "cause"), NONSENSE, ids=[row[2] for row in NONSENSE])
def test_nonsense_is_refused_by_its_cause(case, change, cause, made, edit, tmp_path):
    edit(path := shutil.copy(made(case)[1], tmp_path), change)
    with pytest.raises(FbfError, match=r"model\.fbf.*" + cause):
        load_filter(path)


def test_a_part_that_only_a_rival_design_has_is_not_needed(made, edit, tmp_path):
    fbf, path = made("tuned")
    edit(
        path := shutil.copy(path, tmp_path),
        lambda h, _: h["pool"][-1]["design"]["parts"][0].update(name="odd"),
    )
    assert (load_filter(path).step().mean == fbf.step().mean).all()


def test_a_covariance_that_rounding_has_broken_is_saved_mended(made, tmp_path):
    fbf, _ = made("plain")
    fbf._supervisor.model.belief.covariance[0, 7, 7] *= -1
    fbf.save(tmp_path / "model.fbf")
    (estimate,), (expected,) = (each.forecast(1) for each in (load_filter(tmp_path / "model.fbf"), fbf))
    assert estimate.mean == pytest.approx(expected.mean) and (estimate.std > 0).all()


ANY_VALUE = st.one_of(st.floats(), st.floats(-3, 3), st.just(0.0))
ANY_STEP = st.one_of(st.none(), st.floats(min_value=0), st.floats(0, 2))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from(["plain", "delay", "blocks", "flawed", "rotation", "vast"]),
    st.sampled_from([0, 50, 300]),
    st.lists(st.tuples(st.lists(ANY_VALUE, min_size=8, max_size=8), ANY_STEP), min_size=1, max_size=20),
)
def test_whatever_a_filter_has_been_through_its_file_opens(made, tmp_path_factory, case, start, rows):
    fbf, path = made(case, start)[0], tmp_path_factory.getbasetemp() / "abused.fbf"
    count = len(fbf.sensors)
    for values, dt in rows:
        fbf.step(values[:count], values[count:][: fbf.n_inputs], dt=dt, variance=values[-count:])
    fbf.save(path)
    np.testing.assert_array_equal(walk(load_filter(path), case, 300, 303), walk(fbf, case, 300, 303))
