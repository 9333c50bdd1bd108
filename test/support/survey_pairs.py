"""Seeded pairs of surveys of one site, whose true cut and fill are known in closed form.

Nothing here depends on how change is detected. Each survey takes the true ground at the centres of
its own cells, and adds its own noise. The later one also has a vertical offset, which is an error
of the survey and no change of the ground.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from mmw_radar_perception.geometry.surface import Surface

ORIGIN = np.array([612_000.0, 7_345_000.0, 180.0])  # the site's south-west corner
GROUNDS = "flat", "sloping", "undulating", "benched"
NOISES = "white", "gaussian", "exponential", "white + gaussian", "white + exponential"
CHANGES = "cone", "mound", "pit", "layer"
CELLS_M = 0.5, 0.8, 1.0, 2.0
CORRELATION_LENGTHS_M = 2, 5, 10, 20
MAX_OFFSET_M = 0.1


@dataclass(frozen=True)
class Change:
    """A heap, a pit or a layer, on an ellipse with the area of a circle of `radius_m`.

    A mound is a raised cosine. The others are frustums, whose flat part reaches `top_share` of the
    radius. `height_m` is negative where ground was removed.
    """

    kind: str
    centre_m: np.ndarray
    radius_m: float
    height_m: float
    top_share: float = 0.0
    stretch: float = 1.0
    heading_rad: float = 0.0

    @property
    def reach_m(self):
        return self.radius_m * self.stretch

    @property
    def volume_m3(self):
        top = self.top_share
        share = 1 / 2 - 2 / np.pi**2 if self.kind == "mound" else (1 + top + top**2) / 3
        return share * np.pi * self.radius_m**2 * self.height_m

    def rise_m(self, x, y):
        along, across = rotated(x - self.centre_m[0], y - self.centre_m[1], self.heading_rad)
        radius = np.hypot(along / self.stretch, across * self.stretch) / self.radius_m
        if self.kind == "mound":
            return self.height_m * np.cos(np.pi / 2 * np.minimum(radius, 1)) ** 2
        return self.height_m * np.clip((1 - radius) / (1 - self.top_share), 0, 1)


@dataclass(frozen=True)
class Noise:
    """A survey's error: a white part, and one whose correlation falls to 1/e at `length_m`."""

    kind: str
    white_m: float
    correlated_m: float
    length_m: float

    def draw(self, random, shape, cell_m):
        """Draw it on a grid. The correlated part comes by circulant embedding."""
        error_m = random.normal(0, self.white_m, shape)
        if not self.correlated_m:
            return error_m
        padded = [fft.next_fast_len(n + int(5 * self.length_m / cell_m), True) for n in shape]
        south, east = (fft.fftfreq(n) * n * cell_m / self.length_m for n in padded)
        lag = np.hypot(south[:, None], east)
        correlation = np.exp(-(lag**2) if "gaussian" in self.kind else -lag)
        gain = np.sqrt(np.maximum(fft.rfft2(correlation).real, 0))
        field = fft.irfft2(gain * fft.rfft2(random.normal(size=padded)), padded)
        return error_m + self.correlated_m * field[: shape[0], : shape[1]]


@dataclass(frozen=True)
class SurveyPair:
    """Two surveys, and the truth about them."""

    before: Surface
    after: Surface
    ground: str
    noise: Noise
    changes: tuple[Change, ...]
    offset_m: float
    has_gaps: bool

    @property
    def cut_m3(self):
        return sum(max(-change.volume_m3, 0) for change in self.changes)

    @property
    def fill_m3(self):
        return sum(max(change.volume_m3, 0) for change in self.changes)


def make_pair(seed, *, ground=None, noise=None, changes=None, cells_m=None, shift_m=(0, 0)):
    """Make a pair of surveys. Whatever is not given is drawn at random.

    Args:
        ground: One of GROUNDS.
        noise: A `Noise`, or one of NOISES.
        changes: Up to two of CHANGES. One that finds no room on the site is left out.
        cells_m: The cell sizes of the earlier survey and the later.
        shift_m: How far east and north the later survey has misplaced everything.
    """
    random = np.random.default_rng(seed)
    size_m = random.uniform(100, 250, 2)
    ground = ground or str(random.choice(GROUNDS))
    if not isinstance(noise, Noise):
        noise = random_noise(random, noise or str(random.choice(NOISES)))
    if changes is None:
        changes = random.choice(CHANGES, random.choice(3, p=[0.1, 0.45, 0.45])).tolist()
    if cells_m is None:
        cells_m = (
            random.choice(CELLS_M, 2) if random.random() < 0.5 else [random.choice(CELLS_M)] * 2
        )
    earlier_m = random_ground(random, ground, size_m)
    placed = place_changes(random, changes, size_m)
    offset_m = random.uniform(-MAX_OFFSET_M, MAX_OFFSET_M)
    corner_m = random.uniform(-2, 2, 2) * (random.random() < 0.5)  # half the grids are not aligned
    has_gaps = random.random() < 0.3

    def later_m(x, y):
        x, y = x - shift_m[0], y - shift_m[1]
        return earlier_m(x, y) + sum(change.rise_m(x, y) for change in placed) + offset_m

    surveys = [
        survey(random, earlier_m, noise, (0, 0), size_m, float(cells_m[0])),
        survey(random, later_m, noise, corner_m, size_m, float(cells_m[1])),
    ]
    if has_gaps:
        surveys = [with_gaps(random, each, size_m, placed) for each in surveys]
    return SurveyPair(*surveys, ground, noise, placed, offset_m, has_gaps)


def rotated(x, y, heading_rad):
    cos, sin = np.cos(heading_rad), np.sin(heading_rad)
    return cos * x + sin * y, cos * y - sin * x


def random_noise(random, kind):
    white_m = random.uniform(0.01, 0.08) if "white" in kind else 0.0
    correlated_m = random.uniform(0.01, 0.05) if kind != "white" else 0.0
    return Noise(kind, white_m, correlated_m, float(random.choice(CORRELATION_LENGTHS_M)))


def random_ground(random, kind, size_m):
    """Return the height over x and y from ORIGIN. Benches are straight, or ring a point."""
    heading_rad = random.uniform(0, 2 * np.pi)
    grade = random.uniform(0.02, 0.3)
    wave_headings_rad, phases_rad = random.uniform(0, 2 * np.pi, (2, 6))
    wavelengths_m = random.uniform(25, 120, 6)
    wave_slope = random.uniform(0.03, 0.12)
    bench_m, berm_m = random.uniform(4, 10), random.uniform(15, 40)
    face_m = bench_m / np.tan(np.radians(random.uniform(35, 65)))
    is_ring, centre_m = random.random() < 0.5, random.uniform(0, size_m)

    def height_m(x, y):
        uphill_m, _ = rotated(x, y, heading_rad)
        if kind == "undulating":
            waves = zip(wave_headings_rad, phases_rad, wavelengths_m / (2 * np.pi), strict=True)
            return sum(
                wave_slope * radian_m * np.sin(rotated(x, y, heading)[0] / radian_m + phase)
                for heading, phase, radian_m in waves
            )
        if kind == "benched":
            if is_ring:
                uphill_m = np.hypot(x - centre_m[0], y - centre_m[1])
            benches, within_m = np.divmod(uphill_m, berm_m + face_m)
            return bench_m * (benches + np.maximum(within_m - berm_m, 0) / face_m)
        return uphill_m * (grade if kind == "sloping" else 0)

    return height_m


def random_change(random, kind, size_m):
    """Draw a change that lies wholly on the site. A layer is laid down or scraped off."""
    radius_m, top_share = random.uniform(6, 22), 0.0
    if kind == "cone":
        height_m = radius_m * np.tan(np.radians(random.uniform(10, 37)))
    elif kind == "mound":
        height_m = random.uniform(0.5, 5)
    elif kind == "pit":
        height_m, top_share = -random.uniform(0.5, 6), random.uniform(0.3, 0.8)
    else:
        radius_m = random.uniform(0.12, 0.25) * size_m.min()
        height_m = random.uniform(0.05, 0.3) * random.choice([-1, 1])
        top_share = 1 - 1 / radius_m  # its edge is about a metre wide
    stretch, heading_rad = random.uniform(1, 1.4), random.uniform(0, np.pi)
    margin_m = radius_m * stretch + 5
    centre_m = random.uniform(margin_m, size_m - margin_m)
    return Change(kind, centre_m, radius_m, height_m, top_share, stretch, heading_rad)


def is_clear(centre_m, reach_m, changes):
    """Tell whether a circle keeps two of the largest cells away from every change."""
    return all(
        np.linalg.norm(centre_m - change.centre_m) > reach_m + change.reach_m + 2 * max(CELLS_M)
        for change in changes
    )


def place_changes(random, kinds, size_m):
    """Draw changes that do not overlap, so that their volumes add."""
    placed = []
    for kind in kinds:
        for _ in range(50):
            change = random_change(random, kind, size_m)
            if is_clear(change.centre_m, change.reach_m, placed):
                placed.append(change)
                break
    return tuple(placed)


def survey(random, height_m, noise, corner_m, size_m, cell_m):
    """Survey the ground on a grid whose south-west corner is `corner_m` from ORIGIN."""
    columns, rows = np.ceil(np.divide(size_m, cell_m)).astype(int)
    west_m, north_m = corner_m[0], corner_m[1] + rows * cell_m
    x, y = Surface(np.empty((rows, columns)), west_m, north_m, cell_m).centres()
    measured_m = ORIGIN[2] + height_m(x, y) + noise.draw(random, x.shape, cell_m)
    return Surface(measured_m, float(ORIGIN[0] + west_m), float(ORIGIN[1] + north_m), cell_m)


def with_gaps(random, surface, size_m, changes):
    """Cut round holes in a survey. They miss the changes, whose volumes thus stay known."""
    x, y = surface.centres()
    height_m = surface.height_m.copy()
    for _ in range(random.integers(2, 10)):
        centre_m, radius_m = random.uniform(0, size_m), random.uniform(1, 15)
        if is_clear(centre_m, radius_m, changes):
            east_m, north_m = ORIGIN[:2] + centre_m
            height_m[np.hypot(x - east_m, y - north_m) < radius_m] = np.nan
    return replace(surface, height_m=height_m)
