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

ESTIMATE = Endpoint(ESTIMATE_TOPIC, ESTIMATE_TYPE, "The estimate, on each measurement or at `output_rate`.")
QUALITY = Endpoint(
    "~/quality", "fbf_ros/msg/EstimateQuality", "With each estimate: the innovations, and `outside`."
)
FORECAST = Endpoint(
    FORECAST_TOPIC, ESTIMATE_TYPE, "The same, predicted `forecast` seconds ahead, if that is set."
)
FILTERED = Endpoint(
    filtered_topic("TOPIC"), "that of TOPIC", "Each topic listed in `filtered`, with the estimate filled in."
)
POSE = Endpoint(POSE_TOPIC, POSE_TYPES[POSE_TOPIC], "The channels named in `pose`, with each estimate.")
ODOMETRY = Endpoint(ODOMETRY_TOPIC, POSE_TYPES[ODOMETRY_TOPIC], "The same, with its twist in `child_frame`.")
TF = Endpoint(TF_TOPIC, POSE_TYPES[TF_TOPIC], "The same as a transform, if `publish_tf` is set.")
DIAGNOSTICS = Endpoint(
    "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", "The filter's health and each input's, at 1 Hz."
)
SET_STATE = Endpoint(
    "~/set_state",
    ESTIMATE_TYPE,
    "Puts the state at `mean`, with `covariance` or `std` if given. `names` may pick some of the channels.",
)
DESCRIPTION = Endpoint(
    DESCRIPTION_TOPIC,
    "std_msgs/msg/String",
    "The URDF, if `tip` is set and `urdf` is not. Transient local, as robot_state_publisher sends it.",
)

RESET_STATE = Endpoint("~/reset_state", TRIGGER, "Start again from the next measurements; keep the model.")
FORGET_MODEL = Endpoint("~/forget_model", TRIGGER, "Drop all that was learned and tuned.")
SET_LEARNING = Endpoint("~/set_learning", "std_srvs/srv/SetBool", "Set the parameter `learning`.")
SAVE_MODEL = Endpoint(
    "~/save_model", TRIGGER, "Write the file named by `model`, and answer once it is on disk."
)

PUBLISHED = (ESTIMATE, QUALITY, FORECAST, FILTERED, POSE, ODOMETRY, TF, DIAGNOSTICS)
SUBSCRIBED = (SET_STATE, DESCRIPTION)
SERVICES = (RESET_STATE, FORGET_MODEL, SET_LEARNING, SAVE_MODEL)
