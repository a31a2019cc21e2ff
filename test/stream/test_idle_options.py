"""No option silently does nothing: each changes what comes out, or is refused, or is warned of."""

import functools
import math

import numpy as np
import pytest

from fbf_ros.fbf.errors import FbfError
from fbf_ros.stream.config import config_from_parameters, parameter_specs
from fbf_ros.stream.idle_options import idle_options

PLAIN = {"state": ("x=a:vector.x",)}
INPUT, OBSERVE = {"input": ("u:vector.x",)}, {"observe": ("a:vector.y",)}
POSE = {"pose": ("x",), "child_frame": "body"}
SENSOR = {"state": ("x=t:temperature",)}
THREE = {"state": ("x=a:vector.x", "y=a:vector.y", "z=a:vector.z")}
# For each option a value, and the other options beside which it takes effect.
OPTIONS = {
    "input": (INPUT["input"], {}),
    "observe": (OBSERVE["observe"], {}),
    "mode": (("u:header.frame_id",), {}),
    "angles": (("x",), {}),
    "degrees": (("x",), {}),
    "receipt_time": (("a",), {}),
    "message_variance": (("t",), SENSOR),
    "filtered": (("a",), {}),
    "pose": (("x",), None),
    "twist": (("linear.x=y",), THREE | POSE),
    "child_frame": ("other", POSE),
    "parent_frame": ("odom", SENSOR | POSE),
    "publish_tf": (True, POSE),
    "learning": (False, {}),
    "output_rate": (20.0, {}),
    "forecast": (0.1, {}),
    "history": (0.0, {}),
    "input_timeout": (0.01, INPUT),
    "sensor_timeout": (0.05, {}),
    "prediction_horizon": (0.0, {}),
    "filter.noise_std": (0.3, {}),
    "filter.observation_noise_std": (0.3, OBSERVE),
    "filter.form": ("map", {}),
    "filter.order": (1, {}),
    "filter.terms": ("none", {}),
    "filter.hidden_states": (1, {}),
    "filter.input_lags": (3, INPUT),
    "filter.max_centres": (2, {}),
    "filter.kernel_width": (0.3, {}),
    "filter.input_kernel_width": (0.3, INPUT),
    "filter.process_noise_std": (0.3, {}),
    "filter.tail_dof": (3.0, {}),
    "filter.forgetting": (0.1, {}),
    "filter.propagation": ("cubature", {}),
    "filter.weight_covariance": ("exact", THREE),
    "filter.outlier_gate": (0.0, {}),
    "filter.bandwidth": (3.0, {"first_step": -300}),
    "filter.invalid_value": (4.0, {}),
    "filter.floor": (-0.5, {}),
    "filter.ceiling": (0.5, {}),
    "filter.freezes": (True, {}),
    "filter.outlier_run": (9, {}),
    "filter.tuning_effort": (0.1, None),
}
# These name files, code or types, or choose the filter itself; the tests of those topics show their effect.
OTHERS = {
    "state", "unmeasured", "rotation", "transition", "observation", "urdf", "tip", "plugins", "types",
    "time_field", "algorithm", "model", "autosave_period", "autostart", "filter.self_tuning", "filter.kernel",
}  # fmt: skip


@pytest.fixture(scope="module")
def run(rig):
    """What comes out, and the warnings, for a signal with a late message, a stuck value and a silent end."""

    @functools.cache
    def run(first_step=0, **parameters):
        ours = rig(**{"filter.self_tuning": False} | PLAIN | parameters)
        topics, random = ours.pipeline.config.topics, np.random.default_rng(0)
        for step in [*range(first_step, 80), 81, 80, *range(82, 100)]:
            time, receipt = step / 50, max(step, 81 * (step == 80)) / 50 + 0.001 * random.random()
            x = (
                4.0
                if 90 <= step < 95
                else math.sin(5 * time) + 0.2 * math.sin(75 * time) + 0.02 * random.normal()
            )
            vector = {
                "vector.x": x,
                "vector.y": math.cos(5 * time),
                "vector.z": x * x,
                "header.frame_id": "map",
            }
            command = {"vector.x": math.cos(5 * time), "header.frame_id": "ab"[step > 40]}
            for topic, kind, fields in (
                ("u", "geometry_msgs/Vector3Stamped", command if step % 2 else None),
                ("a", "geometry_msgs/Vector3Stamped", vector),
                ("t", "sensor_msgs/Temperature", {"temperature": x, "variance": 0.1}),
            ):
                if fields and topic in topics:
                    ours.send(topic, kind, time, fields, receipt)
        for time in (2.1, 2.5):
            ours.tick(time)
        outputs = [(o.topic, o.stamp, o.estimate.mean.tolist(), repr(o.message)) for o in ours.outputs[-12:]]
        return outputs, [text for text in ours.notices() if "does nothing" in text]

    return run


def test_every_option_is_accounted_for():
    assert {*OPTIONS, *OTHERS} == set(parameter_specs())


@pytest.mark.parametrize("name", [name for name, (_, needs) in OPTIONS.items() if needs is not None])
def test_where_it_applies_it_takes_effect_and_is_not_warned_of(run, name):
    value, needs = OPTIONS[name]
    outputs, warnings = run(**needs | {name: value})
    assert outputs != run(**needs)[0] and not warnings


@pytest.mark.parametrize(
    ("name", "others"),
    [
        *(
            (name, {})
            for name, (_, needs) in OPTIONS.items()
            if needs != {} and name not in ("filter.weight_covariance", "filter.bandwidth")
        ),
        *(
            (name, INPUT | {"filter.terms": terms})
            for terms in ("none", "linear")
            for name in OPTIONS
            if name.split(".")[-1]
            in (
                "max_centres",
                "kernel_width",
                "input_kernel_width",
                "input_lags",
                "forgetting",
                "hidden_states",
                "propagation",
            )
        ),
        ("parent_frame", POSE),
    ],
)
def test_elsewhere_it_is_refused_or_warned_of(run, name, others):
    try:
        outputs, warnings = run(**others | {name: OPTIONS[name][0]})
    except FbfError as error:
        assert name.removeprefix("filter.") in str(error)
    else:
        assert (outputs == run(**others)[0]) == any(text.startswith(name) for text in warnings)


def test_commands_have_no_variance_and_a_table_has_no_messages():
    config = config_from_parameters(PLAIN | INPUT | {"message_variance": ["a", "u"], "forecast": 1})
    (warning,) = idle_options(config, on_topics=True)
    assert warning.startswith("message_variance does nothing for u,")
    assert idle_options(config, on_topics=False) == ["message_variance does nothing for a table"]
