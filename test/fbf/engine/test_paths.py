import sys

import pytest

from fbf_ros.fbf import FunctionalBayesianFilter
from fbf_ros.fbf.engine.paths import path_in_use


@pytest.fixture(autouse=True)
def undecided(monkeypatch):
    for variable in ("FBF_NO_NUMBA", "NUMBA_DISABLE_JIT"):
        monkeypatch.delenv(variable, raising=False)
    path_in_use.cache_clear()
    yield
    path_in_use.cache_clear()


def assert_numpy_works_and_says(caplog, reason, times):
    for _ in range(2):
        assert FunctionalBayesianFilter(1).step([0.4]).mean == pytest.approx(0.4)
    assert path_in_use()[:2] == (f"NumPy ({reason})", False)
    assert [reason in message for message in caplog.messages] == [True] * times


def test_without_numba_it_says_so_once(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert_numpy_works_and_says(caplog, "Numba is not installed", 1)


def test_a_numba_that_cannot_be_imported_is_named_once(monkeypatch, caplog, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.0 or less\\nand more')")
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert_numpy_works_and_says(caplog, "Numba failed: Numba needs NumPy 1.0 or less", 1)


def test_a_failure_to_compile_is_named_once(monkeypatch, caplog):
    def refuse():
        raise TypeError("cannot type this")

    if pytest.importorskip("numba").config.DISABLE_JIT:
        pytest.skip("Numba is switched off")
    monkeypatch.setattr("fbf_ros.fbf.engine.compiled.stepping.entry_point", refuse)
    assert_numpy_works_and_says(caplog, "Numba failed: cannot type this", 1)


def test_numpy_by_request_is_silent(monkeypatch, caplog):
    monkeypatch.setenv("FBF_NO_NUMBA", "1")
    assert_numpy_works_and_says(caplog, "FBF_NO_NUMBA is set", 0)
