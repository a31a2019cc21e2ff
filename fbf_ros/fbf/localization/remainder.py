"""Kernels over the speeds and commands, for the slip that no linear term explains."""

import numpy as np

from ..arrays import Floats
from ..core.sparse_gp import gram, select_centres, whitener_of
from ..models.kernels import Gaussian
from .odometer import GYRO, HAS_WHEELS, INPUTS, LATERAL, MOVING, SPEED, WHEELS

CENTRES = 12
CANDIDATES = 200
WIDTH = 1.5  # in root mean squares of each regressor
_KERNEL = Gaussian()


class Remainder:
    """Whitened Gaussian kernels on a few centres.

    Attributes:
        centres: Shape (centres, regressors): forward speed, lateral speed, turn rate, and the commands.
        spreads: The root mean square of each regressor.
        usual: A sample of the regressors in motion, from which the centres were chosen.
    """

    def __init__(self, centres: Floats, spreads: Floats, usual: Floats) -> None:
        self.usual = usual
        self.centres = centres
        self.spreads = spreads
        self._sharpness = _sharpness(spreads)
        self._whitener = whitener_of(gram(_KERNEL, centres, centres, self._sharpness))

    @classmethod
    def empty(cls, n_inputs: int) -> "Remainder":
        none = np.zeros((0, 3 + n_inputs))
        return cls(none, np.zeros(3 + n_inputs), none)

    @classmethod
    def covering(cls, rows: Floats) -> "Remainder":
        points = _regressors(rows[rows[:, MOVING] > 0])
        if not len(points):
            return cls.empty(rows.shape[1] - INPUTS)
        spreads = np.sqrt(np.mean(points**2, 0))
        points = points[:: 1 + len(points) // CANDIDATES]
        chosen = select_centres(gram(_KERNEL, points, points, _sharpness(spreads)), CENTRES)
        return cls(points[chosen], spreads, points)

    def features(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """For the forward speed, the lateral speed and the wheels' turn rate. They fade out towards rest."""
        if not len(self.centres):
            return rows[:, :0], rows[:, :0], rows[:, :0]
        points = _regressors(rows)
        activity = np.sqrt(np.minimum(points[:, :3] ** 2 @ self._sharpness[:3] * WIDTH**2, 1.0))
        whitened = gram(_KERNEL, points, self.centres, self._sharpness) @ self._whitener.T
        whitened *= activity[:, None]
        linear = whitened * np.hypot(self.spreads[0], self.spreads[1])
        return linear, linear, whitened * (self.spreads[2] * rows[:, HAS_WHEELS, None])


def _regressors(rows: Floats) -> Floats:
    turn = np.where(rows[:, HAS_WHEELS], rows[:, WHEELS], rows[:, GYRO] * rows[:, MOVING])
    return np.array([rows[:, SPEED], rows[:, LATERAL], turn, *rows.T[INPUTS:]]).T


def _sharpness(spreads: Floats) -> Floats:
    """A regressor that has never left zero does not count."""
    return 1 / np.where(spreads > 1e-6, WIDTH * spreads, np.inf) ** 2
