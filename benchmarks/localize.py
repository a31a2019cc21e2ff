"""The localizer's time on a ten-minute table and bag, and its node's share of a core."""

import argparse
import contextlib
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fbf_ros.stream.channels.fields import SECOND
from fbf_ros.stream.localization.geodesy import LocalFrame
from fbf_ros.systems.rover import Drive, Rover

from .messages import STORE, message

DATUM = (48.0, 11.0, 500.0)
START = 1_700_000_000 * SECOND
_LISTENER = """
import sys, rclpy
from fbf_ros.nodes.transport.conversions import interface_class
rclpy.init()
node = rclpy.create_node("listener", namespace=sys.argv[1])
for topic, kind in (("tf", "tf2_msgs/msg/TFMessage"), ("odometry/filtered", "nav_msgs/msg/Odometry")):
    node.create_subscription(interface_class(kind), topic, len, 10, raw=True)
rclpy.spin(node)
"""
Received = tuple[str, Any, int]


def messages_of(drive: Drive) -> Iterator[Received]:
    """As a robot with an upright IMU and a GNSS receiver would record them."""
    frame = LocalFrame(*DATUM)
    for seconds, (speed, turn_rate), gyro, (east, north) in zip(
        drive.time, drive.wheels.tolist(), drive.gyro.tolist(), drive.fix.tolist(), strict=True
    ):
        stamp = START + round(seconds * SECOND)
        imu = {"header.frame_id": "imu_link", "angular_velocity.z": gyro, "linear_acceleration.z": 9.81}
        yield "/imu", message("sensor_msgs/Imu", stamp, imu), stamp
        wheels = {"twist.twist.linear.x": speed, "twist.twist.angular.z": turn_rate}
        yield "/odom", message("nav_msgs/Odometry", stamp, wheels), stamp
        if math.isfinite(east):
            place = dict(
                zip(("latitude", "longitude", "altitude"), frame.to_global(east, north, 0.0), strict=True)
            )
            yield "/fix", message("sensor_msgs/NavSatFix", stamp, place | {"header.frame_id": "gps"}), stamp


def write_table(path: Path, drive: Drive) -> None:
    table = np.column_stack([drive.time, drive.wheels, drive.gyro, drive.fix])
    np.savetxt(path, table, delimiter=",", header="t,vx,wz,gyro,fix_x,fix_y", comments="", fmt="%.9g")


def _write_bag(path: Path, messages: Iterable[Received]) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer

    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connections: dict[str, Any] = {}
        for topic, each, receipt in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, each.__msgtype__, typestore=STORE)
            writer.write(connections[topic], receipt, STORE.serialize_cdr(each, each.__msgtype__))


def _seconds_of(*words: object) -> float:
    """The command's processor time, which a busy machine distorts less than the clock's."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "fbf_ros.cli", "localize", *map(str, words), "-o", os.devnull]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _logs() -> None:
    print("| Wheels and IMU | Fix | Table | Bag, with a NavSatFix |\n|---|---|---|---|")
    for rate, fix_rate in ((20, 2), (50, 5), (100, 10)):
        drive = Rover(rate=rate, fix_rate=fix_rate).drive(600, 0)
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "log.csv")
            bag = Path(folder, "bag")
            write_table(table, drive)
            _write_bag(bag, messages_of(drive))
            columns = ["--speed", "vx", "--turn-rate", "wz", "--gyro", "gyro", "--fix", "fix_x", "fix_y"]
            on_table = _seconds_of(table, *columns)
            on_bag = _seconds_of(bag, "--odom", "/odom", "--imu", "/imu", "--fix", "/fix")
        print(f"| {rate} Hz | {fix_rate} Hz | {on_table:.1f} s | {on_bag:.1f} s |", flush=True)


def _live(warm_up: float, seconds: float) -> None:
    from fbf_ros.nodes.demo.processes import node_command, running
    from fbf_ros.nodes.shipped import shipped_config

    def used(pid: int) -> float:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    namespace = f"/fbf_bench_{os.getpid()}"
    private = {topic: namespace + topic for topic in ("/tf", "/tf_static", "/diagnostics")}
    with contextlib.ExitStack() as stack:
        node = stack.enter_context(
            running(node_command("localizer", namespace, {}, shipped_config("rover.yaml"), private))
        )
        stack.enter_context(running(node_command("rover", namespace, {"rate": 100.0, "laps": 3})))
        stack.enter_context(running([sys.executable, "-c", _LISTENER, namespace], stderr=subprocess.DEVNULL))
        time.sleep(warm_up)
        before = used(node.pid)
        time.sleep(seconds)
        if node.poll() is not None:
            raise SystemExit("the localizer has ended; it needs tf2_msgs")
        print(f"At 100 Hz the node took {(used(node.pid) - before) / seconds:.1%} of a core.")


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="./run bench localize", description=__doc__)
    parser.add_argument("part", nargs="?", choices=("logs", "live"), default="logs")
    parser.add_argument("--warm-up", type=float, default=60.0, help="seconds before the node is timed")
    parser.add_argument("--seconds", type=float, default=60.0, help="for which it is timed")
    arguments = parser.parse_args(argv)
    if arguments.part == "logs":
        _logs()
    else:
        _live(arguments.warm_up, arguments.seconds)
    return 0
