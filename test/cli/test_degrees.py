from pathlib import Path

import numpy as np
import pytest

QUICK = "--quiet --no-self-tuning --max-centres 4 -o out.csv"
TURN = np.linspace(0, 400, 30)


@pytest.mark.parametrize(
    ("heading", "angles", "is_doubted"),
    [
        ("t,yaw", (TURN + 180) % 360 - 180, True),
        ("t,yaw", TURN % 360, True),
        ("t,yaw [deg]", TURN / 400, True),
        ("t,yaw\ns,°", TURN / 400, True),
        ("t,yaw", np.radians(TURN % 360) + 0.1, False),
        ("t,yaw (rad)", np.radians(3 * TURN), False),
    ],
)
def test_degrees_given_as_angles_are_named_once(fbf, heading, angles, is_doubted):
    rows = "".join(f"{index / 50},{angle}\n" for index, angle in enumerate(angles))
    Path("log.csv").write_text(f"{heading}\n{rows}", encoding="utf-8")
    warnings = fbf(f"filter log.csv --state yaw --angles yaw {QUICK}").err.splitlines()
    assert ["degrees" in warning for warning in warnings] == [True] * is_doubted
    undeclared = fbf(f"filter log.csv --state yaw {QUICK}").err
    assert ("if it is an angle" in undeclared) == (np.ptp(np.diff(angles)) > 1)  # where it wraps
    assert "--degrees instead" not in undeclared


def test_degrees_in_a_bag(fbf, write_bag):
    from benchmarks.messages import message

    compass = (message("std_msgs/Float64", 0, {"data": angle}) for angle in TURN % 360)
    write_bag("run", (("/compass", found, 10**18 + i * 10**7) for i, found in enumerate(compass)))
    assert fbf(f"filter run --state yaw=/compass:data --angles yaw {QUICK}").err.count("like degrees") == 1
