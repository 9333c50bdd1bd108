"""Sweeps of a radar that steps across a known wall. It shares no code with the simulator.

The radar stands at the origin and faces x. The rock is a fixed set of scatterers, so neighbouring
beams share their speckle, as they do in a pit. The antenna has sidelobes, through which beams that
pass over the crest still see the wall. A footprint is the beam's width at the wall's toe.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

LIGHT_M_S = 299_792_458.0
START_S = 1.79e9
CHIRP_FIELDS = ("bandwidth_hz", "sweep_time_s", "sample_rate_hz")

SAMPLES = 2048  # of a sweep
SWEEP_S = 0.025
STEP_S = 0.05  # from one sweep to the next
BINS_TO_THE_TOE = 320  # the bandwidth is chosen for each wall to make it so
OVERSAMPLING = 8  # a scatterer's range is rounded to this fraction of a bin
SIDELOBES_DB, SIDELOBES_DEG = -46.0, 11.5  # two-way, as measured on a mine's radar
RAYS_PER_BEAMWIDTH = 8  # each ray ends at one scatterer
REFLECTIVITY_SIGMA_DB = 3
COUNTS_PER_SCATTERER = 30  # the ADC's scale, for a scatterer on the axis at the toe
NOISE_COUNTS = 8
FALSE_ALARM_SCATTERERS = 20  # the amplitude of a false alarm

# Distance and height of each corner of a section, in hundredths of the distance to the toe. The
# second corner is the toe, and the last but one is the crest.
SECTIONS = {
    "steep": [(0, -12), (100, -12), (108, 10), (300, 10)],  # 70°, from a crest across the pit
    "benched": [(0, -15), (100, -15), (105, -8), (115, -8), (121, 1), (129, 1), (136, 9), (300, 9)],
    "from the floor": [(0, -1), (100, -1), (125, 27), (300, 27)],
    "from the crest": [(0, -90), (70, -90), (100, -50), (300, -50)],
    "grazing": [(0, -9), (90, -9), (160, 5), (300, 5)],  # 11°
}
# In plan, the wall runs askew and winds. The lengths are in the same hundredths.
SKEW = 0.2
WINDING_AMPLITUDE, WINDING_LENGTH_PER_RAD = 1.2, 5
PAST_THE_WINDING = 9  # this far before the toe or behind the crest, the ground is level


@dataclass(frozen=True)
class Wall:
    """One of the `SECTIONS`, scaled so that a hundred of its units are `toe_m`."""

    section: str
    toe_m: float

    def height(self, x, y):
        """Return the true height of the ground at these places."""
        unit_m = self.toe_m / 100
        winding = WINDING_AMPLITUDE * np.sin(y / unit_m / WINDING_LENGTH_PER_RAD)
        along_section = x / unit_m - SKEW * y / unit_m - winding
        distances, heights = np.transpose(SECTIONS[self.section])
        return unit_m * np.interp(along_section, distances, heights)

    def cast_rays(self, azimuth_rad, elevation_rad):
        """Find the range of rays [azimuths, elevations], by marching outwards. NaN in the sky."""
        distance_m = np.linspace(0.3, 2.5, 4000) * self.toe_m  # in plan
        hit_m = np.empty(elevation_rad.shape)
        for row, bearing_rad in enumerate(azimuth_rad):
            z_m = self.height(distance_m * np.cos(bearing_rad), distance_m * np.sin(bearing_rad))
            horizon_rad = np.maximum.accumulate(np.arctan2(z_m, distance_m))
            first_blocked = np.searchsorted(horizon_rad, elevation_rad[row])
            hits = (first_blocked > 0) & (first_blocked < len(distance_m))
            hit_m[row] = np.where(hits, distance_m.take(first_blocked, mode="clip"), np.nan)
        return hit_m / np.cos(elevation_rad)

    def toe_and_crest(self):
        """Return the distance and height of each, in the section's units."""
        corners = SECTIONS[self.section]
        return corners[1], corners[-2]

    def span_deg(self):
        """Return the elevations of the toe and the crest."""
        return np.degrees([np.arctan2(z, distance) for distance, z in self.toe_and_crest()])


@dataclass(frozen=True)
class SteppedScan:
    """A serpentine raster, by default from the top down, with a pause after each row."""

    step_deg: float = 0.5
    beamwidth_deg: float = 2.0
    half_width_deg: float = 6.0  # in azimuth
    sky_deg: float = 5.0  # how far over the crest it reaches
    pause_s: float = 9.0
    upwards: bool = False

    def beams(self, wall):
        """Return the time, azimuth and elevation of each sweep, in seconds and radians."""
        toe_deg, crest_deg = wall.span_deg()
        rows_deg = np.arange(toe_deg, crest_deg + self.sky_deg, self.step_deg)
        columns_deg = np.arange(-self.half_width_deg, self.half_width_deg + 1e-6, self.step_deg)
        if not self.upwards:
            rows_deg = rows_deg[::-1]
        azimuth_deg, elevation_deg = np.meshgrid(columns_deg, rows_deg)
        azimuth_deg[1::2] = columns_deg[::-1]  # every other row runs back
        row, column = np.indices(azimuth_deg.shape)
        time_s = row * (self.pause_s + STEP_S * len(columns_deg)) + STEP_S * column
        return time_s.ravel(), np.radians(azimuth_deg.ravel()), np.radians(elevation_deg.ravel())

    def face_cells(self, wall, cell_m):
        """Return x and y of the cells that lie between the toe and the crest, within the scan."""
        (toe, _), (crest, _) = wall.toe_and_crest()
        level_places = np.array([toe - PAST_THE_WINDING, crest + PAST_THE_WINDING])
        floor_m, top_m = wall.height(level_places * wall.toe_m / 100, 0)

        cells = int(2 * wall.toe_m / cell_m)  # along x; a quarter as many lie across
        x, y = (np.mgrid[:cells, -cells // 8 : cells // 8] + 0.5) * cell_m
        z = wall.height(x, y)
        toe_deg, _ = wall.span_deg()
        in_azimuth = np.degrees(np.abs(np.arctan2(y, x))) < self.half_width_deg
        in_elevation = np.degrees(np.arctan2(z, np.hypot(x, y))) > toe_deg
        on_face = in_azimuth & in_elevation & (z > floor_m) & (z < top_m)
        return x[on_face], y[on_face]


@dataclass(frozen=True)
class Score:
    """A map against the truth."""

    coverage: float  # the share of the face that is known
    rms: float  # of the errors of all known cells, in footprints
    worst: float  # the greatest error, in footprints
    sigma: float  # the median stated sigma, in footprints
    within_two_sigma: float  # the share of the known cells


def record(wall, scan, seed, start_s=START_S, false_alarm_share=0.01):
    """Synthesise the arrays of an .npz recording. That share of its sweeps holds a false tone."""
    random = np.random.default_rng(seed)
    time_s, azimuth_rad, elevation_rad = scan.beams(wall)
    bin_m = wall.toe_m / BINS_TO_THE_TOE
    rays, range_m, amplitude = _scatterers(wall, scan, random)
    fine_bin = np.rint(range_m / bin_m * OVERSAMPLING).astype(int)

    spectra = np.zeros((len(time_s), SAMPLES * OVERSAMPLING // 2), np.complex64)
    for spectrum, axis in zip(spectra, _unit_vectors(azimuth_rad, elevation_rad), strict=True):
        off_axis_deg = np.degrees(np.arccos(np.minimum(rays @ axis, 1)))
        gain = 2 ** (-4 * (off_axis_deg / scan.beamwidth_deg) ** 2)  # two-way amplitude
        gain += np.where(off_axis_deg < SIDELOBES_DEG, 10 ** (SIDELOBES_DB / 20), 0)
        np.add.at(spectrum, fine_bin, (gain * amplitude).astype(np.complex64))
        if random.random() < false_alarm_share:
            clear_of_the_ends = len(spectrum) // 20, len(spectrum) - 99
            spectrum[random.integers(*clear_of_the_ends)] += FALSE_ALARM_SCATTERERS

    signal = fft.irfft(spectra, SAMPLES * OVERSAMPLING, norm="forward")[:, :SAMPLES]
    samples = COUNTS_PER_SCATTERER * signal + random.normal(0, NOISE_COUNTS, signal.shape)
    return {
        "samples": samples.astype(np.float32),
        "bandwidth_hz": LIGHT_M_S / 2 / bin_m,
        "sweep_time_s": SWEEP_S,
        "sample_rate_hz": SAMPLES / SWEEP_S,
        "time_s": start_s + time_s,
        "azimuth_rad": azimuth_rad,
        "elevation_rad": elevation_rad,
    }


def score(surface, wall, scan):
    """Compare a map with the true wall."""
    error_m = surface.height_m - wall.height(*surface.centres())
    known = np.isfinite(error_m)
    error_m, sigma_m = np.abs(error_m[known]), surface.layers["sigma_m"][known]
    footprint_m = wall.toe_m * np.radians(scan.beamwidth_deg)
    return Score(
        coverage=np.isfinite(surface.sample(*scan.face_cells(wall, surface.cell_m))).mean(),
        rms=np.sqrt(np.mean(error_m**2)) / footprint_m,
        worst=error_m.max() / footprint_m,
        sigma=np.median(sigma_m) / footprint_m,
        within_two_sigma=np.mean(error_m < 2 * sigma_m),
    )


def _scatterers(wall, scan, random):
    """Return each scatterer's direction, range and complex amplitude, on a jittered grid of rays.

    The phase is random, which gives speckle. The reflectivity varies in patches about a beam wide.
    """
    step_deg = scan.beamwidth_deg / RAYS_PER_BEAMWIDTH
    margin_deg = 2 * scan.beamwidth_deg
    half_width_deg = scan.half_width_deg + margin_deg
    toe_deg, crest_deg = wall.span_deg()
    azimuth_rad = np.radians(np.arange(-half_width_deg, half_width_deg, step_deg))
    rows_deg = np.arange(toe_deg - margin_deg, crest_deg + scan.sky_deg, step_deg)
    jitter_deg = step_deg * random.random((len(azimuth_rad), len(rows_deg)))
    elevation_rad = np.radians(rows_deg + jitter_deg)
    range_m = wall.cast_rays(azimuth_rad, elevation_rad)

    patches = ndimage.gaussian_filter(random.normal(size=range_m.shape), RAYS_PER_BEAMWIDTH / 2)
    reflectivity_db = REFLECTIVITY_SIGMA_DB * patches / patches.std()
    magnitude = 10 ** (reflectivity_db / 20) * wall.toe_m / range_m
    amplitude = magnitude * np.exp(2j * np.pi * random.random(range_m.shape))
    hits = np.isfinite(range_m)
    return _unit_vectors(azimuth_rad[:, None], elevation_rad)[hits], range_m[hits], amplitude[hits]


def _unit_vectors(azimuth_rad, elevation_rad):
    horizontal = np.cos(elevation_rad)
    x, y = horizontal * np.cos(azimuth_rad), horizontal * np.sin(azimuth_rad)
    return np.stack([x, y, np.sin(elevation_rad)], axis=-1)
