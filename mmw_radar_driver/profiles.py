"""The four radars of Brooker, Bishop and Hennessy, as changes to the default settings.

Chirps, linearity, range, receiver band and noise figure are tables 3 and 4 of their paper, which
docs/physics.md cites. The sample rates, scan patterns and detector settings are ours, and so is
`guard`: the dragline's radar behind the paper's fan-beam mirror.

`cfar` is the constant false alarm rate detector, of which "os" is the ordered-statistic kind, and
`pfa` is its probability of a false alarm. docs/settings.md describes every key.
"""

from typing import Any

# For each profile, the `{"section.key": value}` that differ from the settings' own defaults.
# A sample rate is written as the samples in one ramp, over the ramp's length.
RADARS: dict[str, dict[str, Any]] = {
    "orepass": {
        "chirp.bandwidth_hz": 250e6,
        "chirp.sweep_time_s": 1.1e-3,
        "chirp.sample_rate_hz": 512 / 1.1e-3,
        "radar.linearity": 0.0025,
        "radar.max_range_m": 120.0,
        "radar.working_range_m": 100.0,
        "radar.receiver_band_hz": 1.95e3,
        "radar.noise_figure_db": 20.0,
        "scanner.mode": "fixed",
        "processing.integrate": 16,
        # A burst of up to this many sweeps is averaged whole. In a continuous stream, only the
        # first reading waits to find out, for 400 × 1.1 ms = 0.44 s.
        "processing.max_burst_sweeps": 400,
        "processing.cfar": "os",
        "processing.min_range_m": 2.0,
        "processing.max_scan_s": 0.0,  # each measurement is a scan of its own
        "processing.ghosts": "mark",
    },
    "shovel": {
        "chirp.bandwidth_hz": 1e9,
        "chirp.sweep_time_s": 220e-6,
        "chirp.sample_rate_hz": 256 / 220e-6,
        "radar.linearity": 0.01,
        "radar.max_range_m": 16.0,
        "radar.working_range_m": 10.0,
        "radar.receiver_band_hz": 12.7e3,
        "scanner.mode": "line",
        "scanner.speed_rev_s": 20.0,
        "processing.blind_bins": 6,
        "processing.cfar": "os",
        "processing.min_range_m": 1.5,
        "processing.max_scan_s": 0.06,
        "processing.estimator": "centroid",
    },
    "dragline": {
        "chirp.bandwidth_hz": 320e6,
        "chirp.sweep_time_s": 440e-6,
        "chirp.sample_rate_hz": 512 / 440e-6,
        "radar.linearity": 0.003,
        "radar.max_range_m": 100.0,
        "radar.working_range_m": 100.0,
        "radar.receiver_band_hz": 6.34e3,
        "processing.cfar": "os",
        "processing.min_range_m": 3.0,
        "processing.select": "strongest",
        "processing.estimator": "centroid",
    },
    "stope": {
        "chirp.bandwidth_hz": 530e6,
        "chirp.sweep_time_s": 1.76e-3,
        "chirp.sample_rate_hz": 2048 / 1.76e-3,
        "radar.linearity": 0.005,
        "radar.max_range_m": 250.0,
        "radar.working_range_m": 250.0,
        "radar.receiver_band_hz": 1.59e3,
        "scanner.speed_rev_s": 2.0,
        "scanner.elevation_min_deg": -90.0,
        "scanner.elevation_max_deg": 0.0,
        "scanner.nod_period_s": 60.0,
        "processing.cfar": "os",
        "processing.min_range_m": 3.0,
        "processing.select": "strongest",
        "processing.estimator": "centroid",
    },
}
RADARS["guard"] = RADARS["dragline"] | {
    "radar.fan_deg": 8.0,
    "radar.max_range_m": 60.0,
    "radar.working_range_m": 40.0,
    "scanner.mode": "line",
    "scanner.speed_rev_s": 6.0,
    "processing.pfa": 1e-7,
    "processing.select": "all",
    "processing.estimator": "peak",
    "processing.max_scan_s": 0.3,
}
