import math

import numpy as np
import pytest

from fbf_ros.stream.config import config_from_parameters
from fbf_ros.stream.pipeline import Pipeline
from fbf_ros.stream.publishing.outputs import ESTIMATE_TOPIC

START = 1_700_000_000 * 10**9


def nanoseconds(seconds):
    return START + round(seconds * 1e9)


@pytest.fixture(scope="session")
def message():
    pytest.importorskip("rosbags")
    from benchmarks.messages import message

    return message


class Rig:
    """A pipeline driven in seconds from `START`. It checks that whatever is published is sound."""

    def __init__(self, message, **parameters):
        self._message = message
        settings = {f"filter.{name}": value for name, value in parameters.pop("filter", {}).items()}
        self.pipeline = Pipeline(
            config_from_parameters(parameters | settings), make=lambda kind: message(kind.replace("/msg", ""))
        )
        self.outputs = []

    def send(self, topic, kind, time, fields, receipt=None):
        """`time` None leaves the stamp at zero."""
        built = self._message(kind, 0 if time is None else nanoseconds(time), fields)
        return self._keep(self.pipeline.push(topic, built, nanoseconds(time if receipt is None else receipt)))

    def point(self, topic, time, x, receipt=None, y=0.0):
        return self.send(topic, "geometry_msgs/PointStamped", time, {"point.x": x, "point.y": y}, receipt)

    def joints(self, time, frame="", **positions):
        fields = {"name": list(positions), "position": list(positions.values()), "header.frame_id": frame}
        return self.send("j", "sensor_msgs/JointState", time, fields)

    def messages(self, topic):
        return [output.message for output in self.on(topic)]

    def wave(self, topic, times, noise=0.01, seed=0):
        random = np.random.default_rng(seed)
        for time in times:
            self.point(topic, time, math.sin(time) + noise * random.normal())

    def tick(self, time):
        return self._keep(self.pipeline.tick(nanoseconds(time)))

    def reports(self, time):
        return {report.name: report for report in self.pipeline.diagnostics(nanoseconds(time))}

    def notices(self):
        return [notice.text for notice in self.pipeline.take_notices()]

    def on(self, topic=ESTIMATE_TOPIC):
        return [output for output in self.outputs if output.topic == topic]

    def times(self, topic=ESTIMATE_TOPIC):
        return np.array([(output.stamp - START) / 1e9 for output in self.on(topic)])

    def means(self):
        return np.array([output.estimate.mean for output in self.on()])

    @property
    def last(self):
        return self.on()[-1].estimate

    def _keep(self, outputs):
        for output in outputs:
            covariance = output.estimate.covariance
            assert np.isfinite(output.estimate.mean).all() and np.isfinite(covariance).all()
            scale = np.sqrt(covariance.diagonal())
            correlation = covariance / np.outer(scale, scale)
            assert np.abs(correlation - correlation.T).max() < 1e-9
            assert np.linalg.eigvalsh(correlation)[0] > -1e-9
        self.outputs += outputs
        return outputs


@pytest.fixture(scope="session")
def rig(message):
    """With the default filter, self-tuning and all."""
    return lambda **parameters: Rig(message, **parameters)


@pytest.fixture(scope="session")
def quick_rig(rig):
    """With a small filter that does not tune itself, for tests of the plumbing."""
    fixed = {"self_tuning": False, "form": "integrator", "order": 2, "max_centres": 4}
    return lambda **parameters: rig(**{**parameters, "filter": fixed | parameters.get("filter", {})})
