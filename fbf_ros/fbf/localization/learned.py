"""What the localizer has learned: in words, and in a model file."""

import math
from dataclasses import replace

import numpy as np

from ..errors import ModelFileError
from ..storage.archive import FilePath, read_model, reading, write_model
from .noises import Levels, Noises
from .planar import (
    BIAS,
    GYRO_SCALE,
    KERNELS,
    LAG,
    LINEAR,
    OFFSET_X,
    OFFSET_Y,
    SPEED_SCALE,
    TURN_SCALE,
    VEER,
    overall_scales,
)
from .refit import REACH, Knowledge
from .remainder import Remainder
from .tracking import Track

ALGORITHM = "localizer"
LAYOUT = 1  # of the weights; a change of `planar.LINEAR` needs a new one, and a reader for the old
DOUBT = 4.0  # factor on the saved covariance, as the load and the ground may have changed
_PRIOR_STD = {place: std for place, _, std in LINEAR} | {LAG: 0.1, OFFSET_X: Levels().offset}


def describe(track: Track, noises: Noises, remainder: Remainder, has_gyro: bool, learns_offset: bool) -> str:
    """A figure is given once the data have halved its deviation, or moved it by two of them."""
    mean = track.mean[0]
    std = np.sqrt(np.abs(track.covariance[0].diagonal()))

    def is_known(place: int) -> bool:
        return bool(std[place] < max(_PRIOR_STD[place], abs(mean[place])) / 2)

    findings = []
    subjects = {SPEED_SCALE: "wheels read", TURN_SCALE: "wheels' turn rate reads"}
    for (place, subject), slope in zip(subjects.items(), overall_scales(remainder), strict=True):
        scale = slope @ mean
        if slope @ track.covariance[0] @ slope < (max(_PRIOR_STD[place], abs(scale)) / 2) ** 2:
            findings.append(f"{subject} {_high_or_low(scale)}")
    if is_known(VEER) and abs(mean[VEER]) > 2 * std[VEER]:
        findings.append(f"veers {'left' if mean[VEER] > 0 else 'right'} by {abs(mean[VEER]):.2g} rad/m")
    if has_gyro and is_known(BIAS):
        findings.append(f"gyro bias {round(mean[BIAS], 4) + 0.0:.4f} rad/s")
    if has_gyro and is_known(GYRO_SCALE):
        findings.append(f"gyro reads {_high_or_low(mean[GYRO_SCALE])}")
    if is_known(LAG):
        findings.append(f"{'odometry' if mean[LAG] > 0 else 'fix'} {1000 * abs(mean[LAG]):.0f} ms late")
    if learns_offset and is_known(OFFSET_X):
        ahead = f"{abs(mean[OFFSET_X]):.2f} m {'ahead' if mean[OFFSET_X] > 0 else 'behind'}"
        aside = f"{abs(mean[OFFSET_Y]):.2f} m {'left' if mean[OFFSET_Y] > 0 else 'right'}"
        findings.append(f"antenna {ahead} and {aside}")
    if noises.steps[0, Levels._fields.index("fix")]:
        white, drift, slow = noises.fix_deviations(track.stated, track.drifts)
        findings.append(f"fix noise {white[0]:.2g} m")
        if track.drifts:
            findings.append(f"fix drifts by {math.hypot(drift[0], slow[0]):.2g} m")
    return "; ".join(findings) or "nothing learned yet"


def _high_or_low(correction: float) -> str:
    excess = 1 / max(1 + correction, 1e-3) - 1
    if correction < -1:
        return "the wrong way round"
    return f"{100 * abs(excess):.1f}% {'high' if excess > 0 else 'low'}"


def write(path: FilePath, track: Track, noises: Noises, remainder: Remainder, words: str) -> None:
    levels = {name: float(value[0]) for name, value in noises.level._asdict().items()}
    arrays = {
        "weights": track.mean[0, BIAS:],
        "covariance": track.covariance[0, BIAS:, BIAS:],
        "centres": remainder.centres,
        "spreads": remainder.spreads,
        "usual": remainder.usual,
    }
    write_model(path, {"algorithm": ALGORITHM, "layout": LAYOUT, "learned": words, "levels": levels}, arrays)


def read(path: FilePath, fresh: Knowledge) -> Knowledge:
    header, arrays = read_model(path)
    with reading(path):
        if header["algorithm"] != ALGORITHM:
            raise ModelFileError(f"{path} is not a localizer's model: it is for {header['algorithm']!r}")
        if header["layout"] > LAYOUT:
            raise ModelFileError(f"{path} is from a newer release; upgrade fbf_ros")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("it holds numbers that are not finite")
        remainder = Remainder(arrays["centres"], arrays["spreads"], arrays["usual"])
        saved, given = (len(each.spreads) - 3 for each in (remainder, fresh.remainder))
        if saved != given:
            raise ModelFileError(f"{path} was learned with {saved} inputs, but {given} are given")
        size = KERNELS - BIAS + 3 * len(remainder.centres)
        weights = arrays["weights"].reshape(size)
        covariance = arrays["covariance"].reshape(size, size)
        levels = [header["levels"].get(name, centre) for name, centre in Levels()._asdict().items()]
        steps = np.clip([math.log(ratio) for ratio in np.divide(levels, Levels())], -REACH, REACH)

    # Doubt grows, but not beyond the priors. A gyro's bias is new at each start.
    std = np.sqrt(np.abs(covariance.diagonal()))
    untaught = replace(fresh, remainder=remainder).start(Noises(steps[None]))
    prior_std = np.sqrt(untaught.covariance[0].diagonal()[BIAS:])
    factors = np.clip(prior_std / np.maximum(std, 1e-12), 1.0, math.sqrt(DOUBT))
    covariance = covariance * np.outer(factors, factors)
    covariance += np.diag(np.where(std == 0, prior_std**2, 0.0))  # an offset that was given
    covariance[0, 0] += (_PRIOR_STD[BIAS] / DOUBT) ** 2
    return replace(fresh, steps=steps, remainder=remainder, weights=weights, covariance=covariance)
