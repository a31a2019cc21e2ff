"""The estimator's topics and services. The node and the reference page both read them from here."""

from typing import NamedTuple

from fbf_ros.stream.config import DESCRIPTION_TOPIC
from fbf_ros.stream.publishing.outputs import ESTIMATE_TOPIC, ESTIMATE_TYPE, FORECAST_TOPIC, filtered_topic
from fbf_ros.stream.publishing.poses import ODOMETRY_TOPIC, POSE_TOPIC, POSE_TYPES, TF_TOPIC


class Endpoint(NamedTuple):
    """A topic or a service. `~` is the node's own name, `/fbf` by default."""

    name: str
    type: str
    meaning: str


TRIGGER = "std_srvs/srv/Trigger"

ESTIMATE = Endpoint(ESTIMATE_TOPIC, ESTIMATE_TYPE, "For each stamp, or at `output_rate`.")
QUALITY = Endpoint(
    "~/quality", "fbf_ros/msg/EstimateQuality", "With each estimate: innovations, and `outside`."
)
FORECAST = Endpoint(FORECAST_TOPIC, ESTIMATE_TYPE, "Predicted `forecast` seconds ahead.")
FILTERED = Endpoint(filtered_topic("TOPIC"), "that of TOPIC", "Each topic in `filtered`.")
POSE = Endpoint(POSE_TOPIC, POSE_TYPES[POSE_TOPIC], "The channels in `pose`.")
ODOMETRY = Endpoint(ODOMETRY_TOPIC, POSE_TYPES[ODOMETRY_TOPIC], "The same, with a twist.")
TF = Endpoint(TF_TOPIC, POSE_TYPES[TF_TOPIC], "The same, with `publish_tf`.")
DIAGNOSTICS = Endpoint("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", "Health, at 1 Hz.")
SET_STATE = Endpoint(
    "~/set_state",
    ESTIMATE_TYPE,
    "Subscribed. Sets `mean`; optionally `names`, and `covariance` or `std`.",
)
DESCRIPTION = Endpoint(
    DESCRIPTION_TOPIC,
    "std_msgs/msg/String",
    "Subscribed, with `tip` and no `urdf`.",
)

RESET_STATE = Endpoint("~/reset_state", TRIGGER, "Forget the state, keep the model.")
FORGET_MODEL = Endpoint("~/forget_model", TRIGGER, "Forget both.")
SET_LEARNING = Endpoint("~/set_learning", "std_srvs/srv/SetBool", "Set `learning`.")
SAVE_MODEL = Endpoint("~/save_model", TRIGGER, "Write `model`, and wait for the disk.")

PUBLISHED = (ESTIMATE, QUALITY, FORECAST, FILTERED, POSE, ODOMETRY, TF, DIAGNOSTICS)
SUBSCRIBED = (SET_STATE, DESCRIPTION)
SERVICES = (RESET_STATE, FORGET_MODEL, SET_LEARNING, SAVE_MODEL)
