"""Sweeps of a radar that steps across a known wall. It shares no code with the simulator.

The radar stands at the origin and faces x. The rock is a fixed set of scatterers, so neighbouring
beams share their speckle, as they do in a pit. The antenna has sidelobes, through which beams that
pass over the crest still see the wall.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

C = 299_792_458.0
SAMPLES, SWEEP_S = 2048, 0.025
BINS_TO_THE_TOE = 320
SIDELOBES_DB, SIDELOBES_DEG = -46.0, 11.5  # two-way, as measured on a mine's radar
RAYS_A_BEAMWIDTH = 8
OVERSAMPLING = 8
START_S = 1.79e9
CHIRP = ("bandwidth_hz", "sweep_time_s", "sample_rate_hz")

# Distance and height of each corner of a section, in hundredths of the distance to the toe.
SECTIONS = {
    "steep": [(0, -12), (100, -12), (108, 10), (300, 10)],  # 70°, from a crest across the pit
    "benched": [(0, -15), (100, -15), (105, -8), (115, -8), (121, 1), (129, 1), (136, 9), (300, 9)],
    "from the floor": [(0, -1), (100, -1), (125, 27), (300, 27)],
    "from the crest": [(0, -90), (70, -90), (100, -50), (300, -50)],
    "grazing": [(0, -9), (90, -9), (160, 5), (300, 5)],  # 11°
}


@dataclass(frozen=True)
class Wall:
    section: str
    toe_m: float

    def height(self, x, y):
        """The section, which runs askew and winds in plan."""
        unit_m = self.toe_m / 100
        across = x / unit_m - 0.2 * y / unit_m - 1.2 * np.sin(y / unit_m / 5)
        return unit_m * np.interp(across, *np.transpose(SECTIONS[self.section]))

    def hits(self, azimuth, elevation):
        """The range of rays [azimuths, elevations], for one azimuth a row. NaN in the sky."""
        level_m = np.linspace(0.3, 2.5, 4000) * self.toe_m
        ranges = np.empty(elevation.shape)
        for row, bearing in enumerate(azimuth):
            z = self.height(level_m * np.cos(bearing), level_m * np.sin(bearing))
            horizon = np.maximum.accumulate(np.arctan2(z, level_m))
            first = np.searchsorted(horizon, elevation[row])
            hit = (first > 0) & (first < len(level_m))
            ranges[row] = np.where(hit, level_m[first % len(level_m)], np.nan)
        return ranges / np.cos(elevation)

    def span_deg(self):
        """The elevations of the toe and the crest."""
        (x0, z0), *_, (x1, z1) = SECTIONS[self.section][1:-1]
        return np.degrees([np.arctan2(z0, x0), np.arctan2(z1, x1)])


@dataclass(frozen=True)
class SteppedScan:
    """A serpentine from the top down, at 20 sweeps a second, with a pause after each row."""

    step_deg: float = 0.5
    beamwidth_deg: float = 2.0
    half_width_deg: float = 6.0
    sky_deg: float = 5.0  # how far over the crest it starts
    pause_s: float = 9.0
    upwards: bool = False

    def beams(self, wall):
        """Time, azimuth and elevation of each sweep."""
        toe_deg, crest_deg = wall.span_deg()
        rows = np.arange(toe_deg, crest_deg + self.sky_deg, self.step_deg)
        columns = np.arange(-self.half_width_deg, self.half_width_deg + 1e-6, self.step_deg)
        azimuth, elevation = np.meshgrid(columns, rows if self.upwards else rows[::-1])
        azimuth[1::2] = azimuth[1::2, ::-1].copy()
        row, column = np.indices(azimuth.shape)
        time_s = row * (self.pause_s + 0.05 * len(columns)) + 0.05 * column
        return time_s.ravel(), np.radians(azimuth.ravel()), np.radians(elevation.ravel())

    def face(self, wall, cell_m):
        """The centres of the cells that lie between the toe and the crest, within the scan."""
        (toe, _), *_, (crest, _) = SECTIONS[wall.section][1:-1]
        low_m, high_m = wall.height(np.array([toe - 9, crest + 9]) * wall.toe_m / 100, 0)
        cells = int(2 * wall.toe_m / cell_m)
        x, y = (np.mgrid[:cells, -cells // 8 : cells // 8] + 0.5) * cell_m
        z = wall.height(x, y)
        in_scan = np.degrees(np.abs(np.arctan2(y, x))) < self.half_width_deg
        in_scan &= np.degrees(np.arctan2(z, np.hypot(x, y))) > wall.span_deg()[0]
        on_face = in_scan & (z > low_m) & (z < high_m)
        return x[on_face], y[on_face]


@dataclass(frozen=True)
class Score:
    coverage: float
    rms: float
    worst: float
    sigma: float
    within_two_sigma: float


def record(wall, scan, seed, start_s=START_S, false_alarms=0.01):
    """The arrays of an .npz recording. That share of the sweeps holds a tone from nowhere."""
    random = np.random.default_rng(seed)
    time_s, azimuth, elevation = scan.beams(wall)
    bin_m = wall.toe_m / BINS_TO_THE_TOE
    rays, range_m, amplitude = _scatterers(wall, scan, random)
    tone = np.rint(range_m / bin_m * OVERSAMPLING).astype(int)
    spectra = np.zeros((len(time_s), SAMPLES * OVERSAMPLING // 2), np.complex64)
    for spectrum, beam in zip(spectra, _unit(azimuth, elevation), strict=True):
        off_deg = np.degrees(np.arccos(np.minimum(rays @ beam, 1)))
        gain = 2 ** (-4 * (off_deg / scan.beamwidth_deg) ** 2)  # two-way amplitude
        gain += 10 ** (SIDELOBES_DB / 20) * (off_deg < SIDELOBES_DEG)
        np.add.at(spectrum, tone, (gain * amplitude).astype(np.complex64))
        if random.random() < false_alarms:
            spectrum[random.integers(len(spectrum) // 20, len(spectrum) - 99)] += 20
    signal = fft.irfft(spectra, SAMPLES * OVERSAMPLING, norm="forward")[:, :SAMPLES]
    samples = 30 * signal + random.normal(0, 8, signal.shape)
    return {
        "samples": samples.astype(np.float32),
        "bandwidth_hz": C / 2 / bin_m,
        "sweep_time_s": SWEEP_S,
        "sample_rate_hz": SAMPLES / SWEEP_S,
        "time_s": start_s + time_s,
        "azimuth_rad": azimuth,
        "elevation_rad": elevation,
    }


def score(surface, wall, scan):
    """A map against the truth. Errors are in footprints: the beam's width at the toe."""
    error_m = surface.height_m - wall.height(*surface.centres())
    known = np.isfinite(error_m)
    error_m, sigma_m = np.abs(error_m[known]), surface.layers["sigma_m"][known]
    footprint_m = wall.toe_m * np.radians(scan.beamwidth_deg)
    return Score(
        coverage=np.isfinite(surface.sample(*scan.face(wall, surface.cell_m))).mean(),
        rms=np.sqrt(np.mean(error_m**2)) / footprint_m,
        worst=error_m.max() / footprint_m,
        sigma=np.median(sigma_m) / footprint_m,
        within_two_sigma=np.mean(error_m < 2 * sigma_m),
    )


def _scatterers(wall, scan, random):
    """Direction, range and complex amplitude. Reflectivity varies by 3 dB rms, in patches."""
    step = scan.beamwidth_deg / RAYS_A_BEAMWIDTH
    wide_deg = scan.half_width_deg + 2 * scan.beamwidth_deg
    toe_deg, crest_deg = wall.span_deg()
    azimuth = np.radians(np.arange(-wide_deg, wide_deg, step))
    rows = np.arange(toe_deg - 2 * scan.beamwidth_deg, crest_deg + scan.sky_deg, step)
    elevation = np.radians(rows + step * random.random((len(azimuth), len(rows))))
    range_m = wall.hits(azimuth, elevation)
    patches = ndimage.gaussian_filter(random.normal(size=range_m.shape), RAYS_A_BEAMWIDTH / 2)
    amplitude = 10 ** (3 * patches / patches.std() / 20) * wall.toe_m / range_m
    amplitude = amplitude * np.exp(2j * np.pi * random.random(range_m.shape))
    hit = np.isfinite(range_m)
    return _unit(azimuth[:, None], elevation)[hit], range_m[hit], amplitude[hit]


def _unit(azimuth, elevation):
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)
