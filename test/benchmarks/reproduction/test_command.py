import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("filterpy")
pytest.importorskip("matplotlib")

from benchmarks.__main__ import main

ROOT = Path(__file__).parents[3]


def test_the_command_prints_its_table_beside_the_published_figures_and_saves_it(tmp_path):
    arguments = ["paper", "ikeda", "--runs", "2", "--only", "ckf", "--output", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for expected in ("seeds 1000 to 1001", "Raw measurement", "CKF, tuned", "0.2374 ± 0.0176"):
        assert expected in done.stdout
    assert "EKF" not in done.stdout
    assert (tmp_path / "ikeda.md").read_text(encoding="utf-8") in done.stdout
    assert (tmp_path / "ikeda.png").is_file()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["papers"], "invalid choice"),
        (["paper", "lorenz"], "mackey_glass, ikeda, arm"),
        (["paper", "--runs", "0"], "at least 1"),
        (["paper", "--arm-training", "--tune"], "does not go with"),
        (["paper", "arm", "--only", "dsmce"], "no filter has dsmce"),
    ],
)
def test_a_mistake_is_named(arguments, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert cause in capsys.readouterr().err


def test_an_output_folder_that_cannot_be_made_is_named_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["paper", "--output", str(tmp_path / "file")]) == 1
    assert "cannot make the folder" in capsys.readouterr().err
