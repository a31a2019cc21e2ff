import os
from pathlib import Path

import numpy as np
import pytest

from fbf_ros.fbf import FunctionalBayesianFilter, PaperFilter, PaperSettings, Settings, load_filter

QUICK = "filter log.csv --no-self-tuning --max-centres 4"

pytestmark = pytest.mark.usefixtures("swing")


def rmse(values, truth):
    return np.sqrt(np.nanmean((values - truth)[100:] ** 2))


def test_it_filters_with_nothing_but_names_and_no_row_depends_on_a_later_one(fbf, read, swing):
    assert fbf("filter log.csv --state q --input u -o out.csv --quiet").err == ""
    out = read("out.csv")
    assert list(out) == ["t", "q", "q_std", "q_rate", "q_rate_std", "status", "outside"]
    assert (out["t"] == swing["t"]).all()
    assert rmse(out["q"], swing["q"]) < 0.7 * rmse(swing["measured"], swing["q"])
    assert out["q_std"][319] > out["q_std"][299] and set(out["status"][300:320]) == {2}
    lines = Path("log.csv").read_text().splitlines(keepends=True)
    for kept in (2, 4, 171):
        Path("cut.csv").write_text("".join(lines[:kept]))
        cut = fbf("filter cut.csv --state q --input u -o -").out
        assert cut.splitlines() == Path("out.csv").read_text().splitlines()[:kept]


@pytest.mark.parametrize(
    ("options", "make"),
    [
        (
            "--no-self-tuning --noise-std 0.05 --form integrator",
            lambda: FunctionalBayesianFilter(
                1, 1, 0, Settings(self_tuning=False, noise_std=0.05, form="integrator")
            ),
        ),
        ("--algorithm paper --state-kernel 2", lambda: PaperFilter(1, 1, 0, PaperSettings(state_kernel=2))),
        (
            "--config paper.yaml --state-kernel 2",
            lambda: PaperFilter(1, 1, 0, PaperSettings(state_kernel=2, seed=3)),
        ),
    ],
)
def test_it_gives_the_librarys_numbers(fbf, read, swing, options, make):
    Path("paper.yaml").write_text("algorithm: paper\nfilter: {seed: 3, state_kernel: 9}")
    fbf(f"filter log.csv --state q --input u -o out.csv {options}")
    f, out = make(), read("out.csv")
    rows = zip(swing["measured"], np.cos(2 * swing["t"]), [None, *np.diff(swing["t"])], strict=True)
    assert out["q"] == pytest.approx([f.step([q], [u], dt=dt).mean[0] for q, u, dt in rows], abs=1e-8)
    assert ("q_rate" in out) == isinstance(f, FunctionalBayesianFilter)


def test_rates_are_per_second_and_forecasts_lie_ahead(fbf, read, swing):
    fbf("filter log.csv --state q --form integrator --forecast 0.1 -o out.csv")
    out = read("out.csv")
    assert rmse(out["q_rate"], swing["rate"]) < 0.3 * swing["rate"].std()
    assert rmse(out["q_forecast"][:-5], swing["q"][5:]) < 0.7 * rmse(out["q"][:-5], swing["q"][5:])


def test_smoothing_uses_the_later_rows(fbf, read, swing):
    fbf("filter log.csv --state q -o forward.csv"), fbf("filter log.csv --state q --smooth -o smooth.csv")
    forward, smooth = read("forward.csv"), read("smooth.csv")
    assert (smooth["t"] == forward["t"]).all()
    assert rmse(smooth["q"], swing["q"]) < 0.8 * rmse(forward["q"], swing["q"])


@pytest.mark.parametrize(
    ("header", "options", "names"),
    [
        ("t,q,u", "", ["q", "u"]),
        ("t,q,u", "--input u", ["q"]),
        ("t,q,u", "--state u,q", ["u", "q"]),
        ("t,q,u", "--state q --state u", ["q", "u"]),
        ("t,q,u", "--state x=q x=u", ["x"]),
        ("Time,Q (rad),U", "--state q --observe u --angles Q", ["q"]),
        ("t,=q,u", "", ["'=q", "u"]),
        ("%time,field.v.x,field.v.y", "--state v.y", ["v.y"]),
        ("__time,/imu/w/x,/imu/w/y", "--state /imu:w", ["/imu:w.x", "/imu:w.y"]),
    ],
)
def test_channels_are_chosen_by_name(fbf, read, header, options, names):
    Path("log.csv").write_text(f"{header}\n0,1,2\n1,2,3\n")
    fbf(f"{QUICK} -o out.csv {options}")
    columns = [name for name in read("out.csv") if name != "outside"]
    assert [name for name in columns[1:-1:2] if not name.endswith("_rate")] == names


def test_time_that_goes_back_keeps_one_row_for_each_sample(fbf, read):
    times = [*range(30), 28, 30, 30, 0, 1]
    Path("log.csv").write_text("t,q\n" + "".join(f"{t},{t}\n" for t in times))
    warnings = fbf(f"{QUICK} -o out.csv").err
    assert "line 32: the time does not advance" in warnings and "line 35: the time jumps back" in warnings
    assert read("out.csv")["t"].tolist() == times and read("out.csv")["q"][-2] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("wild_row", "recovered"), [(1, 14), (30, 31)])
def test_one_time_far_ahead_does_not_stall_the_rows_after_it(fbf, read, wild_row, recovered):
    Path("log.csv").write_text("t,q\n" + "".join(f"{t + 3600 * (t == wild_row)},{t}\n" for t in range(60)))
    assert "jumps back" in fbf(f"{QUICK} -o out.csv").err
    assert read("out.csv")["q"][recovered + 3 :] == pytest.approx(np.arange(recovered + 3, 60), abs=1)


def test_a_saved_model_brings_its_channels_and_refuses_others(fbf, read):
    fbf(f"{QUICK} --state q --input u -o first.csv --save-model swing.fbf")
    fbf("filter log.csv --model swing.fbf --no-learning -o second.csv --save-model frozen.fbf")
    assert list(read("second.csv")) == list(read("first.csv")) and read("second.csv")["status"][0] == 1
    assert load_filter("frozen.fbf").learning is False
    refusal = fbf("filter log.csv --model swing.fbf --state u --input q -o third.csv", status=1)
    assert "swing.fbf is a model of other channels: its state channels are q, not u" in refusal.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--state w -o out.csv", "no column 'w'; its columns are t, q, u"),
        ("--state q --input q -o out.csv", "named twice"),
        ("--angles w -o out.csv", "'w' is none of the state channels"),
        ("--noise-std -1 -o out.csv", "noise_std must be at least"),
        ("--noise-std 1 2 3 -o out.csv", "noise_std"),
        ("--state-kernel 1 -o out.csv", "algorithm paper"),
        ("--algorithm paper --smooth -o out.csv", "needs the default algorithm"),
        ("--algorithm paper --max-centres 9 -o out.csv", "9"),
        ("--history 1 -o out.csv", "--history applies only to bags"),
        ("--config none.yaml -o out.csv", "not a file: none.yaml; the package's own are arm6.yaml"),
        ("--model none.fbf -o out.csv", "no model file none.fbf"),
        ("--model log.csv -o out.csv", "log.csv is damaged or is not a model file"),
        ("-o log.csv", "would overwrite the input"),
        ("-o link.csv", "would overwrite the input"),
        ("-o out.csv --save-model ./log.csv", "would overwrite the input"),
        ("-o out.csv --save-model out.csv", "two outputs"),
        ("-o nowhere/out.csv", "no folder nowhere"),
        ("-o out.csv --plot out.doc", "ends in .png"),
        ("-o out.mcap", "only from a bag"),
        ("-o .", "not a regular file"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(fbf, options, words):
    os.link("log.csv", "link.csv")
    before = Path("log.csv").read_bytes()
    assert words in fbf(f"filter log.csv {options}", status=1).err
    assert sorted(os.listdir()) == ["link.csv", "log.csv"] and Path("log.csv").read_bytes() == before


def test_a_failure_in_mid_run_leaves_the_old_output(fbf):
    Path("out.csv").write_text("old")
    Path("log.csv").write_text(Path("log.csv").read_text() + "9,oops,0\n10,1,0\n")
    assert "line 402" in fbf(f"{QUICK} -o out.csv --save-model m.fbf", status=1).err
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == ["log.csv", "out.csv"]


def test_too_many_channels_are_refused(fbf):
    Path("log.csv").write_text(",".join(f"c{i}" for i in range(3000)) + "\n" + "1," * 2999 + "1\n")
    assert "3000 " in fbf("filter log.csv -o out.csv", status=1).err


def test_a_real_pendulum_is_tracked(fbf, read, recordings):
    pytest.importorskip("matplotlib")
    log = recordings / "pendulum_b.csv"
    fbf("filter --state q1 q2 --input tau1 tau2 --no-self-tuning -o out.csv --plot out.png", log)
    assert np.abs(read("out.csv")["q2"] - read(log)["q2"]).max() < 0.02
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
