"""A manifold as points in a vector space, where regressions have no seams. Arrays may have batch dimensions.

A line has one element, an angle its cosine and sine, and a rotation the nine of its matrix.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats

GENERATORS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)  # of turns about x, y and z


class Embedding:
    """A value has n coordinates. A rotation's three are a rotation vector, or a turn about the body's axes.

    Attributes:
        owner: For each element of a point, its coordinate; the first of a rotation's.
        group: The same for each coordinate.
        is_line: For each coordinate.
    """

    def __init__(self, n: int, angles: Sequence[int], rotations: Sequence[Sequence[int]]) -> None:
        self.group = np.arange(n)
        self.is_line = ~np.isin(self.group, [*angles, *np.ravel(rotations)])
        self.lines = np.flatnonzero(self.is_line)
        self.owner = np.array(
            [*self.lines, *np.repeat(angles, 2), *np.repeat([r[0] for r in rotations], 9)], int
        )
        self.angles = [(c, *np.flatnonzero(self.owner == c)) for c in angles]
        self.rotations = [(np.array(own), np.flatnonzero(self.owner == own[0])) for own in rotations]
        self._slopes = np.eye(n)[self.owner]
        for own in rotations:
            self.group[list(own)] = own[0]
        self._origin = self.point(np.zeros(n))

    def point(self, values: Floats) -> Floats:
        point = values[..., self.owner]
        for c, cosine, sine in self.angles:
            point[..., cosine] = np.cos(values[..., c])
            point[..., sine] = np.sin(values[..., c])
        for own, elements in self.rotations:
            point[..., elements] = _flat(exp(values[..., own]))
        return point

    def values(self, point: Floats) -> Floats:
        return self.minus(point, self._origin)

    def plus(self, point: Floats, tangent: Floats) -> Floats:
        moved = point + tangent[..., self.owner]
        for c, cosine, sine in self.angles:
            angle = np.arctan2(point[..., sine], point[..., cosine]) + tangent[..., c]
            moved[..., cosine] = np.cos(angle)
            moved[..., sine] = np.sin(angle)
        for own, elements in self.rotations:
            moved[..., elements] = _flat(_square(point[..., elements]) @ exp(tangent[..., own]))
        return moved

    def minus(self, point: Floats, other: Floats) -> Floats:
        """The shortest tangent vector from `other` to `point`."""
        difference = point - other
        tangent = np.empty((*difference.shape[:-1], len(self.group)))
        tangent[..., self.lines] = difference[..., : len(self.lines)]
        for c, cosine, sine in self.angles:
            turn = (point[..., cosine] + 1j * point[..., sine]) * (other[..., cosine] - 1j * other[..., sine])
            tangent[..., c] = np.angle(turn)
        for own, elements in self.rotations:
            tangent[..., own] = log(
                _square(other[..., elements]).swapaxes(-1, -2) @ _square(point[..., elements])
            )
        return tangent

    def slopes(self, point: Floats) -> Floats:
        """The derivative of `plus` by the tangent vector, at none."""
        slopes = np.zeros((*point.shape, 1)) + self._slopes
        for c, cosine, sine in self.angles:
            slopes[..., cosine, c] = -point[..., sine]
            slopes[..., sine, c] = point[..., cosine]
        for own, elements in self.rotations:
            turned = _square(point[..., elements])[..., None, :, :] @ GENERATORS
            slopes[..., elements[:, None], own] = _flat(turned).swapaxes(-1, -2)
        return slopes

    def nearest(self, vector: Floats, weights: Floats) -> Floats:
        """About the point nearest to any vector, whose elements count by their `weights`."""
        point = self.plus(vector, np.zeros((*vector.shape[:-1], len(self.group))))
        for _, elements in self.rotations:
            trust = _square(weights[..., elements]).mean(-1, keepdims=True)
            left, _, right = np.linalg.svd(trust * _square(vector[..., elements]))
            left[..., 2] *= np.linalg.det(left @ right)[..., None]
            point[..., elements] = _flat(left @ right)
        return point


def exp(turn: Floats) -> Floats:
    """The matrix of a rotation vector, by Rodrigues' formula."""
    angle = np.sqrt((turn * turn).sum(-1))[..., None, None] + 1e-100
    cross = _square(turn @ _flat(GENERATORS)) / angle
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def log(matrix: Floats) -> Floats:
    axis = _flat(matrix) @ _flat(GENERATORS).T / 2
    sine = np.sqrt((axis * axis).sum(-1, keepdims=True)) + 1e-100
    return axis / sine * np.arctan2(sine, (np.einsum("...ii", matrix)[..., None] - 1) / 2)


def _square(elements: Floats) -> Floats:
    return elements.reshape(*elements.shape[:-1], 3, 3)


def _flat(matrix: Floats) -> Floats:
    return matrix.reshape(*matrix.shape[:-2], 9)
