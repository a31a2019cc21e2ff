from pathlib import Path

import numpy as np
import pytest

from benchmarks import teach, teach_tasks
from benchmarks.rivals.regressions import regressions
from fbf_ros.fbf import FbfError

DATA = Path(__file__).parents[3] / "shared" / "data"


def test_the_rival_has_100_regressions_and_one_of_them_undoes_a_lag():
    truth = np.sin(0.05 * np.arange(400))[:, None]
    reference = np.where(np.arange(400)[:, None] < 300, truth, np.nan)
    errors = [np.abs(each - truth)[300:].max() for each in regressions(np.roll(truth, 2), reference)]
    assert len(errors) == 100 and min(errors) < 0.01 < 0.05 < errors[0]


def test_on_a_reaching_arm_the_filter_beats_every_regression_and_is_honest():
    task = teach_tasks.simulated("arm3", seed=0)
    score, fbf = teach.run(task)
    assert np.exp(np.log(score.rmse / teach.best_regression(task)).mean()) < 0.8
    assert score.coverage > 0.88 and score.width < 1.5 and score.worst < 0.2
    assert teach.in_a_new_log(fbf, teach_tasks.simulated("arm3", seed=1)) < 0.02


@pytest.mark.skipif(not DATA.exists(), reason="the real recordings are not beside the repository")
def test_on_a_real_actuator_commands_alone_do_as_well_as_the_best_regression():
    task = teach_tasks.recorded(teach_tasks.PUBLIC_LOGS["actuator"], DATA)
    score = teach.run(task)[0]
    assert score.rmse < 1.1 * teach.best_regression(task) and score.coverage > 0.85 and score.worst < 1


def test_a_missing_log_and_an_unknown_task_are_named(tmp_path, capsys):
    with pytest.raises(FbfError, match=r"lacks wifibot\.csv"):
        teach.main(["wifibot", "--data", str(tmp_path)])
    with pytest.raises(SystemExit):
        teach.main(["arm9"])
    assert "no task arm9" in capsys.readouterr().err
