"""Two surveys of 100 m square of benched ground, each warped as wrong poses would warp it."""

import numpy as np
from scipy import ndimage

from mmw_radar_perception.geometry.surface import Surface

X, Y = Surface(np.zeros((100, 100)), 0, 100, 1).centres()
NOISE_M = 0.05
_WAVES = 24


def benches_m(x, y):
    """Two faces, 8 m high and at up to 53°, that run askew to the grid."""
    across_m = y + 0.15 * x
    return 100 + sum(4 * np.tanh((across_m - at_m) / 3) for at_m in (25, 90))


def cut_m(x, y):
    """A pit 3 m deep, with a flat floor."""
    return 3 * np.clip((13.7 - np.hypot(x - 28, y - 52)) / 4, 0, 1)


def cone_m(x, y):
    return np.maximum(6 - 0.6 * np.hypot(x - 70, y - 48), 0)


def dome_m(x, y):
    return np.maximum(2 - np.hypot(x - 70, y - 48) ** 2 / 100, 0)


def bell_m(x, y):
    return 2 * np.exp(-(np.hypot(x - 70, y - 48) ** 2) / 100)


HEAPS = cone_m, dome_m, bell_m  # each of 200 π m³
CUT_M3, FILL_M3 = cut_m(X, Y).sum(), 200 * np.pi


def smooth_field(random, length_m):
    """Draw a field of unit variance, whose correlation is exp(-distance² / 2 length²)."""
    east, north = random.normal(0, 1 / length_m, (2, _WAVES))
    amplitudes = random.normal(size=_WAVES) + 1j * random.normal(size=_WAVES)
    along_y = np.exp(1j * np.outer(Y[:, 0], north)) * amplitudes
    return (along_y @ np.exp(1j * np.outer(east, X[0]))).real / np.sqrt(_WAVES)


def survey(random, height_m, warp_m, stated_m, length_m=30.0):
    """Survey a function of x and y, with errors of `warp_m` east, north and up."""
    east_m, north_m, up_m = (warp_m * smooth_field(random, length_m) for _ in range(3))
    noise = ndimage.gaussian_filter(random.normal(size=X.shape), 1)
    z_m = height_m(X + east_m, Y + north_m) + up_m
    pose_m = stated_m * np.sqrt(1 + np.square(np.gradient(z_m)).sum(axis=0))
    layers = {"sigma_m": np.hypot(NOISE_M, pose_m), "pose_sigma_m": pose_m}
    return Surface(z_m + NOISE_M * noise / noise.std(), 0, 100, 1, layers=layers)


def surveys(seed, warp_m, stated_m, heap_m=dome_m, length_m=30.0):
    """Survey the ground before and after the pit is dug and a heap is dumped."""
    random = np.random.default_rng(seed)

    def worked_m(x, y):
        return benches_m(x, y) - cut_m(x, y) + heap_m(x, y)

    return [survey(random, each, warp_m, stated_m, length_m) for each in (benches_m, worked_m)]
