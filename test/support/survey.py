"""A second source of dragline sweeps, which shares no code with the simulator.

It differs on purpose: a raster scan ahead of a pitched radar, rays that fall at random, patches of
reflectivity with sharp edges, no mirror Doppler, and UTM coordinates with Unix times.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

C = 299_792_458.0
CHIRP = {"bandwidth_hz": 320e6, "sweep_time_s": 440e-6, "sample_rate_hz": 512 / 440e-6}
ORIGIN = np.array([612_000.0, 7_345_000.0, 180.0])
START_S = 1.79e9
RAYS = 24


def benches(seed):
    """Height over x and y, from ORIGIN: rolling ground with a ramp and two heaps."""
    random = np.random.default_rng(seed)
    waves = random.normal(0, 0.22, (8, 2)).astype("f4"), random.uniform(0, 7, 8).astype("f4")
    heaps = random.uniform([55, -40], [100, 40], (2, 2)).tolist()

    def height(x, y):
        z = 0.15 * np.sin(np.stack([x, y], -1) @ waves[0].T + waves[1]).sum(-1)
        z += -5 - 5 * np.tanh((x + 0.2 * y - 68) / 7)
        for east, north in heaps:
            z += 5 * np.exp(-((x - east) ** 2 + (y - north) ** 2) / 90)
        return z

    return height


def with_hole(height, centre, radius_m, depth_m):
    """The ground with a flat-bottomed hole, or a heap if the depth is negative."""

    def dug(x, y):
        inside = (radius_m - np.hypot(x - centre[0], y - centre[1])) / (1.5 * abs(depth_m))
        return height(x, y) - depth_m * np.clip(inside, 0, 1)

    return dug


def poses(time_s):
    """The boom tip's position from ORIGIN, and its rotation. It swings 10 s each way, at 10 m/s."""
    heading = -0.4 * np.cos(np.pi * time_s / 10)
    position = np.column_stack([80 * np.cos(heading), 80 * np.sin(heading), 0 * heading + 38])
    pitch = np.full(len(heading), np.pi / 2)
    return position, Rotation.from_euler("ZY", np.column_stack([heading, pitch]))


def record(height, seed, start_s=0.0, end_s=10.0, bucket=False):
    """Synthesise the arrays of an .npz recording of this ground, with or without the bucket."""
    random = np.random.default_rng(seed)
    time_s = np.arange(start_s, end_s, CHIRP["sweep_time_s"])
    azimuth, elevation = _scan_angles(time_s)
    patches = random.uniform(-35, -3, (64, 64))  # reflectivity in dB, in squares of 9 m
    parts = np.array_split(np.arange(len(time_s)), len(time_s) // 200 + 1)
    samples = [
        _sweeps(height, patches, random, time_s[i], azimuth[i], elevation[i], bucket) for i in parts
    ]
    columns = {"time_s": START_S + time_s, "azimuth_rad": azimuth, "elevation_rad": elevation}
    return {"samples": np.concatenate(samples), **CHIRP, **columns}


def exact_echoes(height, start_s=0.0, end_s=10.0):
    """Return the ground's position along each beam, with no noise and no signal chain.

    Returns:
        Positions [n, 3] in the radar's frame, and their times [n] from START_S.
    """
    time_s = np.arange(start_s, end_s, CHIRP["sweep_time_s"])
    position, rotation = poses(time_s)
    beams = _unit_vectors(*_scan_angles(time_s))
    range_m, _, _ = _cast_rays(height, position, rotation.apply(beams)[:, None])
    return beams * range_m, time_s


def pose_rows(start_s=0.0, end_s=10.0):
    """The poses in the site frame, as the rows of a TUM file."""
    time_s = np.arange(start_s - 0.2, end_s + 0.2, 0.05)
    position, rotation = poses(time_s)
    return np.column_stack([START_S + time_s, ORIGIN + position, rotation.as_quat()])


def bucket_centre(time_s):
    """It hangs 14 m inboard and 24 m below the tip, as a ball of 2.2 m."""
    position, rotation = poses(time_s)
    return position + rotation.apply([24.0, 0, -14])


def _scan_angles(time_s):
    """The raster's azimuth and elevation."""
    return np.radians(35) * _triangle(time_s / 0.09), np.radians(38) * _triangle(time_s / 3.7)


def _triangle(cycles):
    return 4 * np.abs(cycles % 1 - 0.5) - 1


def _unit_vectors(azimuth, elevation):
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)


def _cast_rays(height, position, rays):
    """Find the range, x and y at which rays [sweeps, rays, 3] meet the ground, by iteration."""
    range_m = np.full(rays.shape[:2], 20.0)
    for _ in range(25):
        x, y, z = np.moveaxis(position[:, None] + range_m[..., None] * rays, -1, 0)
        range_m += 0.7 * (z - height(x.astype("f4"), y.astype("f4")))
    return range_m, x, y


def _sweeps(height, patches, random, time_s, azimuth, elevation, bucket):
    """Sum a beat tone for each of RAYS rays in a Gaussian beam of 1.5°, and add unit noise."""
    position, rotation = poses(time_s)
    velocity = (poses(time_s + 1e-3)[0] - position) / 1e-3
    spread = random.normal(0, np.radians(1.5) / 2.355 / np.sqrt(2), (2, len(time_s), RAYS))
    up = elevation[:, None] + spread[0]
    around = azimuth[:, None] + spread[1] / np.cos(up)
    rays = _unit_vectors(around, up) @ rotation.as_matrix().transpose(0, 2, 1)
    range_m, x, y = _cast_rays(height, position, rays)
    level_db = patches[(x // 9).astype(int) % 64, (y // 9).astype(int) % 64]
    range_rate = -(rays * velocity[:, None]).sum(-1)
    if bucket:
        centre = (bucket_centre(time_s) - position)[:, None]
        along = (rays * centre).sum(-1)
        inside = 2.2**2 - (centre**2).sum(-1) + along**2
        range_m = np.where(inside > 0, along - np.sqrt(np.abs(inside)), range_m)
        level_db = np.where(inside > 0, -10, level_db)
        range_rate = np.where(inside > 0, 0, range_rate)
    # One bin's SNR is 12.9 dB at 227 m, for -20 dB of reflectivity and 12 dB/km.
    snr_db = 12.9 + level_db + 20 - 20 * np.log10(range_m / 227) - 0.024 * (range_m - 227)
    amplitude = np.sqrt(4 / 512 * 10 ** (snr_db / 10) / RAYS)
    cycles = (2 * 320e6 * range_m / C + 2 * 94e9 * range_rate / C * 440e-6)[..., None] / 512
    phase = (2 * np.pi * cycles).astype("f4") * np.arange(512, dtype="f4")
    phase += random.uniform(0, 2 * np.pi, (*up.shape, 1)).astype("f4")
    signal = (amplitude[:, None].astype("f4") @ np.cos(phase, out=phase))[:, 0]
    return (signal + random.standard_normal(signal.shape)).astype(np.float32)


def in_site(height):
    """Shift a ground from ORIGIN to site coordinates."""
    return lambda x, y: height(x - ORIGIN[0], y - ORIGIN[1]) + ORIGIN[2]


def disturbed(rows, seed, position_m, angle_deg):
    """Add errors of this rms to pose rows. They last about a second, as a navigation system's do.

    Poor poses may leave a map empty, so a test that scores it must check its area too.
    """
    width = 1 / np.diff(rows[:2, 0])[0] / 2
    white = np.random.default_rng(seed).normal(size=(len(rows), 6))
    noise = ndimage.gaussian_filter1d(white, width, axis=0, mode="wrap")
    noise /= np.sqrt(np.mean(noise**2, axis=0))
    turned = Rotation.from_rotvec(angle_deg * noise[:, 3:], True) * Rotation.from_quat(rows[:, 4:])
    return np.column_stack([rows[:, 0], rows[:, 1:4] + position_m * noise[:, :3], turned.as_quat()])


def highest_error_m(error_m, min_known=0.9):
    """The greatest error. It is NaN, which passes no limit, if too few of the errors are known."""
    known = np.isfinite(error_m)
    if not known.any() or known.mean() < min_known:
        return np.nan
    return error_m[known].max()


def trail_m(surface, height, x, y):
    """How far the map lies over the ground along a path; NaN if over half of that is unknown.

    Faces are left out, since the beam rounds off their toes.
    """
    around = [height(x + dx, y + dy) for dx in (-2, 0, 2) for dy in (-2, 0, 2)]
    away_from_faces = np.ptp(around, axis=0) < 2
    error_m = surface.sample(x, y) - height(x, y)
    return np.maximum(highest_error_m(error_m[away_from_faces], min_known=0.5), 0)
