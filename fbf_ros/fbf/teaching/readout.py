"""Read the state straight off the senses and their fading averages.

This needs no starting pose and cannot lose its way, and the averages cover sensors that lag or stick. No one
regression suits every robot, so several are mixed, row by row: each counts by its error on held-back rows,
and less where the row is unlike those that it was taught.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers, Mask
from .examples import Examples
from .mixing import SHARPNESS, mix
from .regression import FOLDS, REWEIGHTINGS, Basis, Crossed, Solution, cross_validate
from .senses import Memory, rows_of

MOST_ROWS, PROBED_ROWS, AMBIGUITY_ROWS = 6000, 500, 400
LINEAR_DEPTHS, SPARSE_DEPTHS, KERNEL_DEPTHS = (1, 2, 3, 5, 7, 9), (3, 7), (1, 3, 5, 7)  # rows of the memory
WIDTHS = (1.0, 2.5, 6.0)  # of the kernels, in spreads of the senses
MOST_LINEAR, MOST_SPARSE = 600, 8  # features, and coordinates that get a sparse regression; for time's sake
KEPT = 8  # regressions, which bounds the work of a step
NEGLIGIBLE = 1e-3  # share in the mixture
LEVERAGE_SHARE = 0.3  # of a regression's error that is put down to its weights, and so grows with leverage
LEAST_VARIANCE = 1e-14


@dataclass(frozen=True)
class Regression:
    """One basis with several ridges; see `regression.Solution`. For L ridges and c = 2 n targets:

    Attributes:
        usual_leverage: Shape (L,): its mean over the taught rows.
        variance: Shape (L, c): of the error at that leverage.
        cold_variance: Shape (L, c): what is added while the averages still stand at a first value.
        span: The time in which that fades.
    """

    basis: Basis
    projection: Floats
    looseness: Floats
    weights: Floats
    usual_leverage: Floats
    variance: Floats
    cold_variance: Floats
    span: float

    def __call__(self, points: Floats, warmth: Floats) -> tuple[Floats, Floats, Floats]:
        """Means, variances, and what a cold memory adds to those. Each has shape (L, rows, c)."""
        means, leverage = Solution(self.projection, self.looseness, self.weights).predict(self.basis(points))
        cold = self.cold_variance[:, None] * np.exp(-2 / self.span * warmth)[:, None]
        return means, _growth(leverage, self.usual_leverage) * self.variance[:, None], cold


@dataclass(frozen=True)
class Readout:
    """For d senses and c = 2 n targets.

    Attributes:
        reliance: Shape (d, c): the error's variance for each unit of error variance in each sense.
        ambiguity: Shape (d, c): the variance that even a regression made without each sense has more.
    """

    regressions: tuple[Regression, ...]
    reliance: Floats
    ambiguity: Floats

    @cached_property
    def _usual_variances(self) -> Floats:
        return np.concatenate([each.variance for each in self.regressions])[:, None]

    def __call__(self, memory: Memory) -> tuple[Floats, Floats, Floats]:
        """The coordinates and their rates, the variances, and those if the memory were warm: (rows, 2 n)."""
        points = memory.values.reshape(len(memory.values), -1)
        parts = zip(*(each(points, memory.warmth) for each in self.regressions), strict=True)
        means, variances, cold = map(np.concatenate, parts)
        # A regression's leverage knows nothing of what it cannot fit. That share of its error grows as the
        # error of the best one does.
        usual = self._usual_variances
        growth, misfit = variances / usual, 1 - usual.min(0) / usual
        variances *= np.maximum(np.take_along_axis(growth, usual.argmin(0)[None], 0) / growth, 1.0) ** misfit
        mean, variance, _ = mix(means, variances + cold)
        return mean, variance, mix(means, variances)[1] if (cold > 0.01 * variances).any() else variance


def fit_readouts(examples: Examples) -> list[Readout]:
    """One that has not seen each fold, then one of them all."""
    rows = examples.sample(MOST_ROWS)
    memory, targets, folds = rows_of(examples.memory, rows), examples.targets[rows], examples.folds[rows]
    bases = list(_bases(memory.values, targets[:, : targets.shape[1] // 2], folds))
    variances = np.array([_judge(basis, memory, targets, folds)[2] for basis in bases])
    shares = (variances.min((0, 1)) / variances) ** SHARPNESS
    shares /= shares.sum((0, 1))
    spans = [_span(basis, memory, examples.senses.spans) for basis in bases]
    versions = []
    for index in _chosen(bases, spans, shares):
        ridges = shares[index].max(1) >= NEGLIGIBLE * shares[index].max()
        versions.append(_versions(bases[index], ridges, spans[index], memory, targets, folds))
    nothing = np.zeros((memory.values.shape[2], targets.shape[1]))
    probe = rows_of(examples.memory, examples.sample(PROBED_ROWS))
    reliance = _reliance(Readout(tuple(each[FOLDS] for each in versions), nothing, nothing), probe)
    ambiguity = _ambiguity(memory, targets, folds, examples.senses.n_observations)
    return [Readout(regressions, reliance, ambiguity) for regressions in zip(*versions, strict=True)]


def _bases(values: Floats, positions: Floats, folds: Integers) -> Iterator[Basis]:
    rows, depths, d = values.shape
    points = values.reshape(rows, -1)

    def down_to(depth: int, stride: int = 1) -> Floats:
        gains = np.zeros((depths, d))
        gains[:depth:stride] = 1.0
        return gains

    for depth in LINEAR_DEPTHS:
        if depth * d <= MOST_LINEAR:
            yield Basis.without_kernels(down_to(depth))
    for target in positions.T[:MOST_SPARSE]:
        for depth in SPARSE_DEPTHS:
            if depth * d <= MOST_LINEAR:
                yield Basis.without_kernels(down_to(depth) * _relevance(values[:, :depth], target, folds))
    for depth in KERNEL_DEPTHS:
        if depth * d <= MOST_LINEAR:
            linear, metric = down_to(depth), down_to(depth, 2)
            basis = Basis.covering(points, linear / linear.sum() ** 0.5, metric / metric.sum() ** 0.5)
            yield from map(basis.widened, WIDTHS)


def _relevance(values: Floats, target: Floats, folds: Integers) -> Floats:
    """A factor on each sense. Scaling each by what it contributed, again and again, mutes the idle ones."""
    relevance = np.ones(values.shape[2])
    for _ in range(REWEIGHTINGS):
        scaled = values * relevance
        features = Basis.without_kernels(np.ones(scaled[0].size))(scaled.reshape(len(scaled), -1))
        weights = cross_validate(features, target[:, None], folds).best()[0][FOLDS, 1:, 0]
        spreads = np.einsum("rkd,kd->rd", scaled, weights.reshape(scaled.shape[1:])).std(0)
        relevance = spreads / (spreads.max() or 1.0)
    return relevance


def _growth(leverage: Floats, usual: Floats) -> Floats:
    return (1 - LEVERAGE_SHARE + LEVERAGE_SHARE / usual[:, None] * leverage)[:, :, None]


def _judge(basis: Basis, memory: Memory, targets: Floats, folds: Integers) -> tuple[Crossed, Floats, Floats]:
    """The solutions, the usual leverage, and the variance of the held-back errors at that leverage."""
    features = basis(memory.values.reshape(len(targets), -1))
    crossed = cross_validate(features, targets, folds, basis.whitener())
    usual = crossed.solutions[FOLDS].predict(features[:: 1 + len(features) // PROBED_ROWS])[1].mean(1)
    squares, growth = crossed.errors**2, _growth(crossed.leverages, usual)
    # The first forgives errors that the leverage foretold, and the second counts them in full.
    variance = np.sqrt((squares / growth).mean(1) * squares.mean(1))
    return crossed, usual, variance + LEAST_VARIANCE


def _span(basis: Basis, memory: Memory, spans: Floats) -> float:
    """That of the slowest average that the basis uses."""
    used = np.flatnonzero(basis.linear.reshape(memory.values.shape[1:]).any(1))
    return float(spans[max(used.max(initial=0) - 1, 0)])


def _chosen(bases: list[Basis], spans: list[float], shares: Floats) -> list[int]:
    """Each next basis serves the coordinates best that are worst served so far."""
    own = shares.sum(1)[:, : shares.shape[2] // 2]
    merit = np.log(own + 1e-300).mean(1)
    # One must go on where kernels see nothing, and one must work from the first row.
    chosen = {
        max((i for i, basis in enumerate(bases) if not len(basis.centres)), key=merit.__getitem__),
        max((i for i, span in enumerate(spans) if span == min(spans)), key=merit.__getitem__),
    }
    while len(chosen) < min(KEPT, len(bases)) and (served := own[list(chosen)].sum(0)).min() < 0.99:
        gains = np.sqrt(served + own).sum(1)
        chosen.add(max((i for i in range(len(bases)) if i not in chosen), key=gains.__getitem__))
    return sorted(chosen)


def _versions(
    basis: Basis, ridges: Mask, span: float, memory: Memory, targets: Floats, folds: Integers
) -> list[Regression]:
    crossed, usual, variance = _judge(basis, memory, targets, folds)
    warm = memory.values[:: 1 + len(targets) // PROBED_ROWS]
    with_memory, without = (
        crossed.solutions[FOLDS].predict(basis(values.reshape(len(warm), -1)))[0]
        for values in (warm, np.broadcast_to(warm[:, :1], warm.shape))
    )
    known = (usual[ridges], variance[ridges], ((with_memory - without) ** 2).mean(1)[ridges], span)
    return [
        Regression(basis, s.projection, s.looseness[ridges], s.weights[ridges], *known)
        for s in crossed.solutions
    ]


def _reliance(readout: Readout, probe: Memory) -> Floats:
    """Found by giving each sense in turn the values of another row."""
    right, changes = readout(probe)[0], []
    for sense in range(probe.values.shape[2]):
        values = probe.values.copy()
        values[:, :, sense] = np.random.default_rng(0).permutation(values[:, :, sense])
        changes.append(((readout(probe._replace(values=values))[0] - right) ** 2).mean(0) / 2)
    return np.array(changes)


def _ambiguity(memory: Memory, targets: Floats, folds: Integers, n_observations: int) -> Floats:
    """Only observations can fall silent. A command stands until the next."""
    every = np.s_[:: 1 + len(targets) // AMBIGUITY_ROWS]
    points, d = memory.values[every, 0], memory.values.shape[2]
    variances = []
    for kept in (np.ones(d), *(1 - np.eye(d)[:n_observations])):
        basis = Basis.covering(points, kept / d**0.5, kept / d**0.5).widened(WIDTHS[1])
        errors = cross_validate(basis(points), targets[every], folds[every], basis.whitener()).best()[1]
        variances.append((errors**2).mean(0))
    return np.pad(np.maximum(np.array(variances) - variances[0], 0.0)[1:], ((0, d - n_observations), (0, 0)))
