"""Parameter files, held against rclpy's own parser."""

import re
import textwrap
from pathlib import Path

import pytest

from fbf_ros.stream.config import config_from_parameters
from fbf_ros.stream.config_file import node_objections, read_parameters

ROOT = Path(__file__).parents[2]
HEAD = "/**:\n  ros__parameters:\n"


def in_section(lines):
    return HEAD + textwrap.indent(lines, "    ")


def manuals_files():
    """Each `yaml` block, and each parameter file that a block of another kind shows."""
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        for number, (language, block) in enumerate(blocks):
            shown = re.findall(r"^\S+:\n +ros__parameters:\n(?: .*\n)+", block, re.MULTILINE)
            if language == "yaml":
                shown = [block if shown else in_section(block)]
            yield from (pytest.param(text, id=f"{page.name} {number}") for text in shown)
    for path in sorted((ROOT / "config").glob("*.yaml")):
        text = path.read_text(encoding="utf-8")
        yield pytest.param(text, id=path.name)
        uncommented = re.sub(r"^( +)# (?=- \w+=|[a-z_]+: \S)", r"\1", text, flags=re.MULTILINE)
        if uncommented != text:
            yield pytest.param(uncommented, id=f"{path.name} uncommented")


@pytest.fixture(scope="module")
def read_by_rclpy():
    """The parameters that a node gets from a file; None if it does not start."""
    rclpy = pytest.importorskip("rclpy")
    context = rclpy.Context()
    context.init(args=[])
    quick = {"context": context, "enable_rosout": False, "start_parameter_services": False}
    keeper = rclpy.create_node("keeper", **quick)  # so that the middleware starts once

    def read(path):
        arguments = ["--ros-args", "--params-file", str(path)]
        try:
            node = rclpy.create_node(
                "fbf", cli_args=arguments, automatically_declare_parameters_from_overrides=True, **quick
            )
        except (RuntimeError, ValueError):
            return None
        given = {name: each.value for name, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        return {name: value for name, value in given.items() if not keeper.has_parameter(name)}

    yield read
    keeper.destroy_node()
    context.shutdown()


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "robot.yaml"

    return saved


def is_read_alike(path, read_by_rclpy):
    theirs, ours = read_by_rclpy(path), read_parameters(path)
    return theirs is not None and repr(sorted(theirs.items())) == repr(sorted(ours.items()))  # NaN too


@pytest.mark.parametrize("text", list(manuals_files()))
def test_rclpy_reads_every_yaml_of_the_manual_as_fbf_does(saved, read_by_rclpy, text):
    assert not node_objections(saved(text))
    path = saved(re.sub(r"\A((?:#.*\n)*)\S+:\n", r"\1/**:\n", text))  # whichever node it is for
    assert is_read_alike(path, read_by_rclpy)
    if "state" in (parameters := read_by_rclpy(path)):
        config_from_parameters(parameters)


FAULTS = [
    (in_section("pose: [x, y, yaw]\n"), 'line 3: ROS reads y as a truth value; put "y" in quotes'),
    (in_section("pose:\n  - x\n  - N\n"), "line 5: ROS reads N as"),
    (in_section("child_frame: y\n"), "reads y as a truth value"),
    (in_section("child_frame: inf\n"), "reads inf as a float"),
    (in_section("filter: {noise_std: [1, 0.5]}\n"), "write 1 as 1.0"),
    (in_section("filter: {floor: [nan, 0]}\n"), "write 1 as 1.0"),
    (in_section("state: [a, 1]\n"), "both an integer and text"),
    (in_section("input: []\n"), "empty list"),
    (in_section("filter:\nhistory: 1\n"), "line 3: ROS needs a value for filter"),
    ("state: [a]\n", "below the lines"),
    ("ros__parameters:\n  state: [a]\n", "below the lines"),
    (in_section("history: 1\n") + "my-node:\n  ros__parameters:\n    rate: 1\n", "line 4: my-node cannot be"),
]


@pytest.mark.parametrize(("text", "words"), FAULTS)
def test_what_the_node_would_refuse_is_named(saved, read_by_rclpy, text, words):
    (objection,) = node_objections(saved(text))
    assert words in objection and not is_read_alike(saved(text), read_by_rclpy)


def test_a_bare_colon_in_brackets_is_named_as_some_builds_of_ros_refuse_it(saved):
    (objection,) = node_objections(saved(in_section("state: [v=/imu:angular_velocity.y]\n")))
    assert 'put "v=/imu:angular_velocity.y" in quotes' in objection


@pytest.mark.parametrize(
    "lines",
    [
        'pose: [x, "y", yaw]\n',
        "pose: [x=east, y=north]\n",
        "state:\n  - v=-0.5*/imu:angular_velocity.y\n",
        "state: ['/imu:angular_velocity.y']\n",
        "filter: {noise_std: [1.0, 1e-3], floor: [nan, .nan, 0.0], order: 2}\n",
        "publish_tf: yes\ninput: ['']\nmodel: ~/a.fbf\n",
    ],
)
def test_their_healthy_neighbours_are_not(saved, read_by_rclpy, lines):
    path = saved(in_section(lines))
    assert not node_objections(path) and is_read_alike(path, read_by_rclpy)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, read_by_rclpy, encoding):
    path = saved(in_section("history: 1  # in °\n"), encoding)
    assert bool(node_objections(path)) != is_read_alike(path, read_by_rclpy)
