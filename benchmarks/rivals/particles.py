"""A bootstrap particle filter. With the true model and noise density it shows the practical limit."""

import functools

import numpy as np
from scipy.stats import levy_stable

from fbf_ros.fbf.arrays import Floats
from fbf_ros.systems.noise import STABLE_ALPHA

from .contract import Function, KnownModel, Trajectory, unchanged

EDGE_SLOPE = 100.0  # outside uniform noise's range the nearest particle wins, so that some always survive


def particle_filter(
    model: KnownModel,
    measurements: Floats,
    rng: np.random.Generator,
    *,
    particles: int,
    noise: str = "gaussian",
    constrain: Function = unchanged,
) -> Trajectory:
    """Filter `measurements`, shape (steps, m).

    `noise` names the density, whose scale is `model.noise_std`. `constrain` maps particles back into the
    allowed region after the process noise is added.
    """
    shape = (particles, len(model.start))
    cloud = model.start + model.start_std * rng.normal(size=shape)
    steps = []
    for measured in measurements:
        cloud = constrain(model.advance(cloud) + model.process_std * rng.normal(size=shape))
        fit = log_density(noise, (measured - model.observe(cloud)) / model.noise_std).sum(1)
        weights = np.exp(fit - fit.max())
        weights /= weights.sum()
        mean = weights @ cloud
        steps.append((mean, weights @ (cloud - mean) ** 2, cloud.mean(0)))
        marks = (rng.random() + np.arange(particles)) / particles
        cloud = cloud[np.searchsorted(np.cumsum(weights[:-1]), marks)]
    return Trajectory.from_steps(steps)


def log_density(noise: str, errors: Floats) -> Floats:
    """Up to a constant, for noise of variance 1; for stable noise, which has none, of scale 1."""
    size = np.abs(errors)
    if noise == "stable":
        return np.interp(np.arcsinh(size), *_stable_table())
    if noise == "uniform":
        return -EDGE_SLOPE * np.maximum(size - np.sqrt(3), 0)
    return -np.sqrt(2) * size if noise == "laplace" else -(size**2) / 2


def stable_scale(samples: Floats) -> Floats:
    """The scale of the stable noise in each column of `samples`, from its quartiles."""
    return np.median(np.abs(samples), 0) / _stable_quartile()


@functools.cache
def _stable_table() -> tuple[Floats, Floats]:
    grid = np.linspace(0, 7, 141)
    return grid, np.log(levy_stable.pdf(np.sinh(grid), STABLE_ALPHA, 0))


@functools.cache
def _stable_quartile() -> float:
    return levy_stable.ppf(0.75, STABLE_ALPHA, 0)
