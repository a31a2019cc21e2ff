"""The floor for a Python node's latency: a plain rclpy node that publishes each JointState again."""

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState

from fbf_ros.nodes.estimator.topics import QUEUE_DEPTH

if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # SIGTERM simply ends it
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(JointState, "relayed", QUEUE_DEPTH)
    qos = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState, "joint_states", lambda message: publisher.publish(message), qos)
    rclpy.spin(node)
