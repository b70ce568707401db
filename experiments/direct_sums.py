"""The local likelihood as direct sums in NumPy.

It is the yardstick for the suprema's accuracy in float64, and for their speed in float32.
"""

import numpy as np
from scipy.special import ndtri


def _kernel(offsets: np.ndarray) -> np.ndarray:
    """It stops short of the numbers whose products are subnormal, and slow."""
    return np.exp(np.maximum(-offsets * offsets / 2, np.log(np.finfo(offsets.dtype).tiny) / 2.2))


def local_likelihood(uv: np.ndarray, axis: np.ndarray, h: float, degree: int) -> np.ndarray:
    """The Gaussian kernel's closed form on a grid, from six matrix products."""
    s = ndtri(axis).astype(uv.dtype)
    x, y = ((z[None] - s[:, None]) / h for z in ndtri(uv.T))
    a, b = (_kernel(offsets) for offsets in (x, y))
    total = a @ b.T + np.finfo(uv.dtype).tiny
    normal = np.exp(-s * s / 2)
    density = total / (len(uv) * h * h * np.outer(normal, normal))
    if degree == 0:
        return density
    ax, by = a * x, b * y
    mean_x, mean_y = ax @ b.T / total, a @ by.T / total
    if degree == 1:
        return density * np.exp(-(mean_x**2 + mean_y**2) / 2)
    xx, yy = (ax * x) @ b.T / total - mean_x**2, a @ (by * y).T / total - mean_y**2
    xy = ax @ by.T / total - mean_x * mean_y
    determinant = np.maximum(xx * yy - xy**2, 1e-30)
    norm = (yy * mean_x**2 - 2 * xy * mean_x * mean_y + xx * mean_y**2) / determinant
    return density * np.exp(-np.abs(norm) / 2) / np.sqrt(determinant)
