"""The options of `fbf localize`. Imports no NumPy."""

import argparse
from typing import Any

from ..fbf.schema import specs
from ..logs.options import CsvOptions
from ..stream.localization.localizer_config import LocalizerConfig
from .arguments import _add_option, option_name

COLUMNS = {
    "speed": "The wheels' forward speed, in m/s.",
    "lateral_speed": "Their speed to the left, for a robot that can move sideways.",
    "turn_rate": "Their turn rate, in rad/s and anticlockwise.",
    "gyro": "The gyroscope's.",
}
ONLY_FOR_TABLES = (*COLUMNS, *specs(CsvOptions))
ONLY_FOR_BAGS = ("odom", "imu", "datum", "base_frame", "msg_path")


def add_localize(commands: Any) -> None:
    """`commands` are the subparsers of `fbf`."""
    purpose = "Find a ground robot's path from its odometry, and perhaps an IMU and position fixes."
    parser = commands.add_parser(
        "localize", help=purpose, description=purpose, allow_abbrev=False, argument_default=argparse.SUPPRESS
    )
    parser.usage = (
        "%(prog)s BAG --odom TOPIC [--imu TOPIC] [--fix TOPIC] -o OUT.csv [options]\n       "
        "%(prog)s LOG.csv --speed C [--turn-rate C] [--gyro C] [--fix X Y] -o OUT.csv [options]"
    )
    declared = specs(LocalizerConfig)
    add = parser.add_argument
    add("log", metavar="LOG", help="A CSV file, a ROS 2 bag (folder, .mcap, .db3) or a .bag.")
    add("-o", "--output", required=True, metavar="OUT.csv", help="A CSV file, or - for standard output.")
    add("--fix", nargs="+", metavar="NAME", help="A bag's topic, or a table's columns x, y and perhaps yaw.")
    add("--input", nargs="+", action="extend", metavar="NAME", help="Commands: COLUMN, or TOPIC:FIELD.")
    _add_option(parser, "fix_drifts", declared["fix_drifts"])
    add("--antenna", nargs=2, type=float, metavar=("X", "Y"), help=declared["antenna"].meaning)
    add(
        "--point",
        choices=("base", "fix"),
        help="Write the path of the base, or of what the fix measures. Default: base for a bag or with "
        "--antenna, else fix.",
    )
    add("--model", metavar="FILE", default=None, help="Start from what an earlier run learned.")
    add("--save-model", metavar="FILE", default=None, help="Save what has been learned.")
    add("--smooth", action="store_true", default=False, help="Let each row use the later rows too.")
    add("--plot", metavar="FILE.png", default=None, help="Draw the path from above.")

    bags = parser.add_argument_group("bags")
    for name in ("odom", "imu"):
        bags.add_argument(option_name(name), metavar="TOPIC", help=declared[name].meaning)
    for name in ("datum", "base_frame"):
        _add_option(bags, name, declared[name])
    bags.add_argument("--msg-path", action="append", metavar="FOLDER", help="Where PACKAGE/msg/*.msg are.")

    tables = parser.add_argument_group("CSV files")
    for name, meaning in COLUMNS.items():
        tables.add_argument(option_name(name), metavar="COLUMN", help=meaning)
    for name, spec in specs(CsvOptions).items():
        _add_option(tables, name, spec)
