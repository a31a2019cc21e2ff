"""Late messages cost a bounded number of steps, and give the state of punctual ones."""

import dataclasses
import math

import pytest

MS = 10**6
START = 10**18


@pytest.fixture
def run(quick_rig, message, monkeypatch):
    """Two seconds of `a` at 10 Hz and `b` at 100 Hz. Gives the last estimate, and the number of steps."""

    def point(ms):
        return message("geometry_msgs/PointStamped", START + ms * MS, {"point.x": math.sin(ms / 500)})

    def run(role, lateness_ms, batch):
        channels = {"state": ["a:point.x"]}
        channels.setdefault(role, []).append("b:point.x")
        pipeline = quick_rig(**channels).pipeline
        step, steps = pipeline.filter.step, []
        monkeypatch.setattr(pipeline.filter, "step", lambda *a, **k: steps.append(a) or step(*a, **k))
        sent = [(ms, "a", ms) for ms in [*range(0, 2000, 100), 2400]]
        sent += [(ms + lateness_ms, "b", ms) for ms in range(5, 2000, 10)]
        messages = [(topic, point(ms), START + due * MS) for due, topic, ms in sorted(sent)]
        outputs = []
        for first in range(0, len(messages), batch):
            outputs += pipeline.push_all(messages[first : first + batch])
        return [*outputs, *pipeline.flush()][-1].estimate, len(steps)

    return run


def test_late_commands_are_replayed_once_for_each_measurement(run):
    punctual, least = run("input", 0, 1)
    late, steps = run("input", 300, 1)
    assert least == 21 and steps <= 21 * 21
    assert (late.mean == punctual.mean).all() and (late.covariance == punctual.covariance).all()


def test_late_measurements_that_waited_together_are_replayed_together(run):
    punctual, least = run("state", 0, 1)
    late, steps = run("state", 300, 60)
    assert least == 221 and steps < 1.5 * least
    assert (late.mean == punctual.mean).all() and (late.covariance == punctual.covariance).all()


def test_a_replay_that_still_waits_undoes_no_request(quick_rig):
    rig = quick_rig(state="a:point.x", input="u:point.x")
    for request in (
        lambda: rig.pipeline.reconfigure(dataclasses.replace(rig.pipeline.config, learning=False)),
        lambda: rig.pipeline.set_state([], [7.0]),
    ):
        time = len(rig.on()) / 10
        rig.wave("a", [time, time + 0.1, time + 0.2])
        assert not rig.point("u", time + 0.05, 1.0, receipt=time + 0.21)
        request()
    assert rig.point("a", 0.6, math.nan)[0].estimate.mean[0] == pytest.approx(7, abs=0.5)
