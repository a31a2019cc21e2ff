"""How the errors of different channels go together, from their innovations alone.

An innovation is the sensor's noise at frequencies that the filter does not follow, and the unforeseen motion
at those that it does. So the cross-spectrum of two channels' innovations gives both correlations.
"""

import numpy as np

from ..arrays import Floats

LEAST_ROWS = 32
LARGEST_INNOVATION = 4.0
SURE = 3.0  # standard errors, below which a correlation is taken for chance
PRIOR_STD = 0.5
LEAST_EIGENVALUE = 0.02  # no direction is ever taken to be free of error


def error_correlations(innovations: Floats, gains: Floats) -> Floats:
    """Of the noises and of the unforeseen motions, shape (2, n, n).

    `innovations`, of shape (rows, n), are normalised, and NaN where there was none. `gains` are the filters'.
    """
    count, n = innovations.shape
    found = np.array([np.eye(n)] * 2)
    if count < LEAST_ROWS:
        return found
    values = np.nan_to_num(innovations).clip(-LARGEST_INNOVATION, LARGEST_INNOVATION)
    spectra = np.fft.rfft(values / np.maximum(np.linalg.norm(values, axis=0), 1e-100), axis=0)[1:]
    # The noise's share at each frequency, as for a constant-velocity filter of the same gain.
    fourth = (2 * np.sin(np.pi * np.arange(1, len(spectra) + 1) / count))[:, None] ** 4
    share = fourth / (fourth + gains**4 / (2 - gains) ** 2 / (1 - gains))
    roots = np.sqrt([share, 1 - share])
    moments = np.stack([((root * spectra).conj().T @ (root * spectra)).real for root in roots], -1)
    normal = np.array([[(a * b).T @ (a * b) for b in roots] for a in roots]).transpose(2, 3, 0, 1)
    inverse = np.linalg.inv(2 * normal + np.eye(2) / PRIOR_STD**2)
    fitted = np.einsum("ijab,ijb->aij", inverse, 2 * moments)
    is_sure = (fitted**2 > SURE**2 * np.einsum("ijaa->aij", inverse)) & ~np.eye(n, dtype=bool)
    return np.array([_nearest_correlation(each) for each in found + fitted * is_sure])


def _nearest_correlation(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= LEAST_EIGENVALUE:
        return matrix
    matrix = (vectors * np.maximum(values, LEAST_EIGENVALUE)) @ vectors.T
    stds = np.sqrt(matrix.diagonal())
    return ((matrix + matrix.T) / 2 / np.outer(stds, stds)).clip(-1.0, 1.0)
