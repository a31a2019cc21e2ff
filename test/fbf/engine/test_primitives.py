"""Both forms of the matrix operations against plain NumPy, at each length that the loops treat apart."""

import numpy as np
import pytest
from fbf_ros.fbf.engine.primitives import (
    add_outer,
    add_scaled,
    bend,
    mirror,
    product,
    product_transposed,
    project,
)

from fbf_ros.fbf.engine import compiler


def everything(a, b, c, square, out, out_transposed):
    product(out, a, b)
    product_transposed(out_transposed, b, c)
    add_scaled(c[0], 0.5, b[0])
    add_outer(square[:3], -2.0, b[0], c[0])
    mirror(square, min(len(square), 3))


@pytest.fixture(params=["numpy", "numba"])
def build(request):
    if request.param == "numba" and not compiler.COMPILED:
        pytest.skip("Numba is not in use")
    return compiler.numba.njit if request.param == "numba" else lambda function: function


def test_they_agree_with_numpy_and_stay_within_their_arrays(build):
    rng, run = np.random.default_rng(0), build(everything)
    for width in range(1, 106):
        depth, rows = rng.integers(1, 30), rng.integers(1, 10)
        a = rng.normal(size=(rows, depth)) * (rng.random((rows, depth)) < rng.random())
        b, c, square = (rng.normal(size=(height, width)) for height in (depth, rows, width))
        out, out_transposed = np.full((rows + 1, width), np.nan), np.full((depth + 1, rows), np.nan)
        wanted = [a @ b, b @ c.T, square.copy()]
        wanted[2][:3] -= 2 * np.outer(b[0, :3], c[0] + 0.5 * b[0])
        for i in range(min(width, 3)):
            wanted[2][i:, i] = wanted[2][i, i:]

        run(a, b, c, square, out[:-1], out_transposed[:-1])

        for result, expected in zip((out[:-1], out_transposed[:-1], square), wanted, strict=True):
            np.testing.assert_allclose(result, expected, atol=1e-12)
        assert np.isnan(out[-1]).all() and np.isnan(out_transposed[-1]).all()


def projected(out, a, b, n):
    project(out, a, b, n)


@pytest.mark.skipif(not compiler.COMPILED, reason="Numba is not in use")
def test_passing_over_the_identity_gives_the_whole_product():
    rng, compiled = np.random.default_rng(0), compiler.numba.njit(projected)
    for _ in range(200):
        n, others, rows, spare = rng.integers([1, 0, 1, 0], [12, 6, 14, 60])
        a = rng.normal(size=(rows, n + spare))
        b = np.vstack([np.eye(n, n + spare), rng.normal(size=(others, n + spare))])
        out = np.full((rows + 1, n + others), np.nan)
        compiled(out[:-1], a, b, n)
        np.testing.assert_allclose(out[:-1], a @ b.T, atol=1e-12)
        assert np.isnan(out[-1]).all()


def bent(points, slopes, limit, n_angles):
    bend(points, slopes, limit, n_angles)


def test_angles_become_sines_and_only_what_lies_beyond_the_limit_is_clipped(build):
    rng, run = np.random.default_rng(0), build(bent)
    for _ in range(300):
        given = rng.normal(size=rng.integers(1, [4, 9])) * rng.choice([1.0, 3.0, 9.0])
        n_angles = int(rng.integers(0, 2) * rng.integers(0, given.shape[1] + 1))
        is_angle = np.arange(given.shape[1]) < n_angles
        points, slopes = given.copy(), np.full(given.shape, np.nan)
        run(points, slopes, 6.0, n_angles)
        np.testing.assert_allclose(points, np.where(is_angle, np.sin(given), given.clip(-6, 6)))
        np.testing.assert_allclose(slopes, np.where(is_angle, np.cos(given), np.abs(given) < 6))
