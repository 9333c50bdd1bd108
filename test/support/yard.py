"""A second generator for the guard: a spinning beam among round posts, with no signal chain."""

from dataclasses import dataclass, field

import numpy as np

SWEEP_S = 440e-6
CLOUD_S = 0.3
BEAMWIDTH_RAD = np.radians(1.5)
NORMAL_NOISE_DB = -17.0
DETECTION_SNR_DB = 13.0
MIN_RANGE_M = 3.0


def records(**columns):
    """Make a message's float32 records from columns, of which the first gives the length."""
    table = np.empty(len(next(iter(columns.values()))), [(name, "f4") for name in columns])
    for name, column in columns.items():
        table[name] = column
    return table


@dataclass
class Yard:
    """What the processing node would publish. Any attribute may be changed between clouds.

    Attributes:
        posts: The x, y and radius of each, in the radar's frame. They are opaque.
        snr_db: Of every post's echo, over the normal noise floor.
        heard_share: The share of the sweeps that are not lost.
    """

    posts: list = field(default_factory=list)
    speed_rev_s: float = 6.0
    sector_deg: tuple = (-180, 180)
    elevation_deg: float = 0.0
    max_range_m: float = 60.0
    snr_db: float = 40.0
    noise_rise_db: float = 0.0
    normal_noise_db: float = NORMAL_NOISE_DB
    heard_share: float = 1.0
    time_s: float = 1000.0
    spin_rev: float = 0.0  # from azimuth -180°, where a turn ends
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def clouds(self, duration_s):
        """Yield the stamp, the `points` and the `beams` of each cloud for at least this long."""
        end_s = self.time_s + duration_s
        while self.time_s < end_s:
            time_s, azimuth_rad = self._turn()
            first_deg, last_deg = self.sector_deg
            in_sector = (np.degrees(azimuth_rad) - first_deg) % 360 < last_deg - first_deg
            sent = in_sector & (self.rng.random(len(time_s)) < self.heard_share)
            if sent.any():
                stamp_s = time_s[sent][0]
                yield stamp_s, *self._tables(time_s[sent] - stamp_s, azimuth_rad[sent])

    def _turn(self):
        """Advance to the end of the turn or of a cloud's time. Return each sweep's time and aim."""
        spin_rev = self.spin_rev + self.speed_rev_s * np.arange(0, CLOUD_S, SWEEP_S)
        spin_rev = spin_rev[spin_rev < 1]
        time_s = self.time_s + SWEEP_S * np.arange(len(spin_rev))
        self.time_s = time_s[-1] + SWEEP_S
        self.spin_rev = (spin_rev[-1] + self.speed_rev_s * SWEEP_S) % 1
        return time_s, 2 * np.pi * (spin_rev - 0.5)

    def _tables(self, time_s, azimuth_rad):
        range_m = np.full(len(time_s), np.inf)
        for x_m, y_m, radius_m in self.posts:
            post = complex(x_m, y_m) * np.exp(-1j * azimuth_rad)  # along the beam, and across it
            is_lit = np.abs(post.imag) < radius_m + post.real * BEAMWIDTH_RAD / 2
            range_m = np.where(is_lit & (post.real > 0), np.minimum(range_m, post.real), range_m)
        snr_db = self.snr_db - self.noise_rise_db
        hit = (range_m >= MIN_RANGE_M) & (range_m <= self.max_range_m) & (snr_db > DETECTION_SNR_DB)
        xy_m = range_m[hit] * np.exp(1j * azimuth_rad[hit])
        points = records(x=xy_m.real, y=xy_m.imag, z=0, snr=snr_db, time=time_s[hit], ghost=0)
        beams = records(
            time=time_s,
            azimuth=azimuth_rad,
            elevation=np.radians(self.elevation_deg),
            width=BEAMWIDTH_RAD,
            height=np.radians(8),
            range_min=MIN_RANGE_M,
            range_max=self.max_range_m,
            noise=NORMAL_NOISE_DB + self.noise_rise_db + self.rng.normal(0, 0.4, len(time_s)),
            normal_noise=self.normal_noise_db,
            coupling=0.13,
            impaired=0,
        )
        return points, beams
