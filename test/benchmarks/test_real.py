import os
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import real
from fbf_ros.fbf import FbfError
from fbf_ros.fbf.core.routines import routines_in_use

pytestmark = pytest.mark.skipif(
    routines_in_use() != "native", reason="tuning at full effort takes minutes on the NumPy twins"
)

DATA = Path(__file__).parents[3] / "shared" / "data"


@pytest.mark.skipif(not DATA.exists(), reason="the real recordings are not beside the repository")
@pytest.mark.parametrize("name", ["pendulum_b", "emps", "actuator"])
def test_on_a_real_log_the_filter_beats_the_truth_tuned_rivals_and_is_honest(name):
    if name != "actuator" and not os.environ.get("FBF_TEST_LONG"):
        pytest.skip("takes a minute; set FBF_TEST_LONG=1")
    log = next(log for log in real.PUBLIC_LOGS if log.path.stem == name)
    denoising, bridging = real.judge(log._replace(path=DATA / log.path), seed=0)
    assert denoising.ours < min(1.05, denoising.low_pass, denoising.one_euro)
    assert bridging.ours < 0.75
    assert 0.9 <= denoising.coverage <= 0.99
    assert bridging.coverage >= 0.85


def test_the_rival_that_sees_the_commands_has_its_column(tmp_path, capsys):
    drive = np.random.default_rng(0).normal(size=200)
    table = np.column_stack([np.arange(200), lfilter([0, 1], [1, -0.5], drive), drive])
    np.savetxt(tmp_path / "lag.csv", table, delimiter=",", header="t,y,u", comments="")
    real.main(["--log", str(tmp_path / "lag.csv"), "--state", "y", "--input", "u", "--gap", "5"])
    *_, heading, _, row, _, _, summary = (line.split("|") for line in capsys.readouterr().out.splitlines())
    assert summary[0].startswith("Over the state-space rival")
    bridging = dict(zip(map(str.strip, heading), row, strict=True))
    assert float(bridging["State space"]) < 0.01 and float(bridging["Low-pass"]) > 0.5


def test_a_folder_without_logs_and_a_missing_column_are_named(tmp_path):
    with pytest.raises(FbfError, match="holds none of pendulum_a"):
        real.main(["--data", str(tmp_path)])
    (tmp_path / "log.csv").write_text("t,x\n0,1\n1,2\n")
    with pytest.raises(FbfError, match=r"log\.csv.* y"):
        real.main(["--log", str(tmp_path / "log.csv"), "--state", "y"])
