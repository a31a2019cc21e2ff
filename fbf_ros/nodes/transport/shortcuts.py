"""Whether the nodes may go below rclpy's public interface, as `wait_loop` and `decoding` do for speed.

They may until one of them finds that rclpy's private names differ from those that it knows.
FBF_PUBLIC_RCLPY=1 forbids it from the start.
"""

import os

from rclpy.logging import get_logger

VARIABLE = "FBF_PUBLIC_RCLPY"
# What using a private name raises once it has been moved, renamed, or given other arguments or results.
MISMATCH = (ImportError, AttributeError, TypeError, LookupError)

are_allowed = os.environ.get(VARIABLE, "0") in ("", "0")


def give_up(cause: object) -> None:
    global are_allowed
    are_allowed = False
    get_logger("fbf_ros").info(
        f"this rclpy differs inside ({cause}); going on with its public interface alone"
    )


def description() -> str:
    return "shortcuts" if are_allowed else "public interface"
