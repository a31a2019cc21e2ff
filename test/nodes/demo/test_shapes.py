from functools import partial

import numpy as np
import pytest

from fbf_ros.nodes.demo import scenarios
from fbf_ros.nodes.demo.shapes import ellipse, scene, tip_covariance
from fbf_ros.systems import arm, serial
from fbf_ros.systems.reaching_arms import SIX_LINKS

COVARIANCE = np.array([[2.0, -1.2], [-1.2, 1.0]])
IN_SPACE = np.array([[2.0, -1.2, 0.3], [-1.2, 1.0, 0.0], [0.3, 0.0, 0.5]])
SIX_ANGLES = np.array([0.3, 1.0, -1.5, 0.2, -1.0, 0.4])


@pytest.mark.parametrize("covariance", [COVARIANCE, IN_SPACE])
def test_the_ellipse_holds_95_percent(covariance):
    centre, precision = np.array([3.0, -1.0, 2.0])[: len(covariance)], np.linalg.inv(covariance)
    draws = np.random.default_rng(0).multivariate_normal(centre, covariance, 20_000)
    outline, drawn = (
        np.sum((p - centre) @ precision * (p - centre), 1) for p in (ellipse(centre, covariance), draws)
    )
    assert outline == pytest.approx(outline[0])
    assert np.mean(drawn < outline[0]) == pytest.approx(0.95, abs=0.005)


def test_a_singular_covariance_gives_a_finite_ellipse():
    assert np.isfinite(ellipse(np.zeros(2), np.array([[1.0, 1.0], [1.0, 1.0 - 1e-16]]))).all()


@pytest.mark.parametrize(
    ("tip", "angles", "covariance"),
    [
        (arm.tip, (0.4, 2.0), COVARIANCE),
        (arm.tip, (1.1, 4.2), COVARIANCE),
        (partial(serial.tip_position, SIX_LINKS), SIX_ANGLES, np.kron(COVARIANCE, IN_SPACE)),
    ],
)
def test_the_tips_covariance_is_that_of_sampled_tips(tip, angles, covariance):
    small = 1e-6 * covariance
    tips = tip(np.random.default_rng(0).multivariate_normal(angles, small, 50_000))
    assert tip_covariance(tip, np.array(angles), small) == pytest.approx(np.cov(tips.T), rel=0.05)


@pytest.mark.parametrize("joint", range(6))
def test_an_error_in_any_of_six_joints_shows_in_the_scene(joint):
    run = {
        scenarios.TRUTH: SIX_ANGLES[None],
        scenarios.MEAN: SIX_ANGLES[None] + 0.3 * np.eye(6)[joint],
        scenarios.COVARIANCE: np.eye(6)[None],
        "tip": serial.tip_pose(SIX_LINKS, SIX_ANGLES[None]),
    }
    shapes = {shape.name: shape.points for shape in scene("arm6", run)}
    assert np.linalg.norm(shapes["true arm"] - shapes["measurements"], axis=1).min() < 1e-12
    assert np.abs(shapes["true arm"] - shapes["estimated arm"]).max() > 0.01
