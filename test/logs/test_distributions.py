import pytest

pytest.importorskip("rosbags")

from rosbags.convert.converter import default_message
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fbf_ros.logs.bags.distributions import RosDistribution

JAZZY = get_typestore(Stores.ROS2_JAZZY)


@pytest.mark.parametrize("source", ["ROS1_NOETIC", "ROS2_HUMBLE"])
def test_every_older_sensor_message_decodes_on_jazzy(source):
    store = get_typestore(Stores[source])
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf/msg/tfMessage"))
    kinds = [kind for kind in store.types if kind.startswith(("sensor_msgs/", "nav_msgs/msg/Odo", "tf/"))]
    distribution = RosDistribution(kinds, store.fielddefs)
    assert distribution.name == "jazzy" and len(kinds) > 25
    for kind in kinds:
        old = default_message(store, kind)
        if hasattr(old, "header"):
            old.header.frame_id = "base"
        new = JAZZY.deserialize_cdr(distribution.serialise(old, kind), distribution.kind(kind))
        assert not hasattr(old, "header") or new.header.frame_id == "base"


def test_a_later_distribution_keeps_its_own_types():
    later = get_typestore(getattr(Stores, "ROS2_LYRICAL", Stores.LATEST)).fielddefs
    changed = [
        kind for kind, (_, fields) in JAZZY.fielddefs.items() if later.get(kind, (0, fields))[1] != fields
    ]
    if not changed:
        pytest.skip("this rosbags knows no standard type that has changed since Jazzy")
    distribution = RosDistribution(changed, later)
    assert distribution.name != "jazzy"
    assert all(distribution.store.fielddefs[kind][1] == later[kind][1] for kind in changed)
