"""A second source of sweeps of a pit with vehicles and ponds. It shares no code with the simulator.

The radar moves as in `survey`. Its beam is sampled far down its skirt and has sidelobes, so that
bright steel is smeared and dark water shows its banks. Places are in metres from `survey.ORIGIN`,
and times from `survey.START_S`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from support import survey

GROUND_DB = -18.0
BEAM_SIGMA_RAD = np.radians(1.5) / 2.355 / np.sqrt(2)
# The rays of a sweep: 20 in the main lobe, out to 4 sigmas, and 4 in the sidelobes.
RING_EDGES_SIGMAS = np.r_[np.linspace(0, 2, 13), np.linspace(2, 4, 9)[1:]]
SIDELOBE_EDGES_SIGMAS, SIDELOBE_RAYS, SIDELOBE_POWER = (7, 19), 4, 10**-2.6
WATER_MIRROR_DB, WATER_DIFFUSE_DB = -8.0, -65.0  # two reflections; ripples

# A shape is boxes. Each has its back, front, half width and top, as shares of the whole's size.
BOX = ((-0.5, 0.5, 0.5, 1),)
DOZER = (-0.5, 0.33, 0.42, 0.6), (-0.35, 0.0, 0.28, 1), (0.42, 0.5, 0.5, 0.42)
PICKUP = (-0.5, 0.5, 0.5, 0.6), (-0.15, 0.25, 0.48, 1)
HAUL_TRUCK = (-0.5, 0.2, 0.5, 0.8), (0.2, 0.5, 0.48, 1)


@dataclass(frozen=True)
class Vehicle:
    """It is at `place` at `at_s`, and drives along its heading."""

    place: tuple[float, float]
    size_m: tuple[float, float, float] = (8.0, 4.5, 3.8)
    shape: tuple = DOZER
    heading_rad: float = 0.0
    over_ground_db: float = 15.0
    speed_m_s: float = 0.0
    at_s: float = 0.0

    @property
    def forward(self):
        return np.array([np.cos(self.heading_rad), np.sin(self.heading_rad)])

    def place_at(self, time_s):
        return self.place + np.multiply.outer(time_s - self.at_s, self.speed_m_s * self.forward)

    def cast(self, height, time_s, origins, rays):
        """Return the ranges [sweeps, rays] to it, standing on the ground's slope under it."""
        place = self.place_at(time_s.mean())
        half = np.array([self.forward, self.forward[::-1] * [-1, 1]]) * self.size_m[1] / 2
        ahead, behind = height(*(place + half).T), height(*(place - half).T)
        along, across = np.column_stack([2 * half, ahead - behind])
        up = np.cross(along, across)
        axes = np.array([along, np.cross(up, along), up])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        base = np.column_stack([self.place_at(time_s), np.full(len(time_s), ahead.mean())])
        base[:, 2] += (behind.mean() - ahead.mean()) / 2
        start, rays = ((origins - base) @ axes.T)[:, None], rays @ axes.T
        range_m = np.full(rays.shape[:2], np.inf)
        for back, front, half_width, top in self.shape:
            corners = np.array([[back, -half_width, -0.2], [front, half_width, top]]) * self.size_m
            first, second = (corners[0] - start) / rays, (corners[1] - start) / rays
            entry, leaving = np.minimum(first, second).max(-1), np.maximum(first, second).min(-1)
            range_m = np.where(entry < leaving, np.minimum(range_m, entry), range_m)
        return range_m


@dataclass(frozen=True)
class Pond:
    """Water at `level_m` covers the lower ground within `radius_m` of `place`."""

    place: tuple[float, float]
    radius_m: float
    level_m: float

    def covers(self, height, x, y):
        near = np.hypot(x - self.place[0], y - self.place[1]) < self.radius_m
        return near & (height(x, y) < self.level_m)


@dataclass(frozen=True)
class Pit:
    """The ground's height and its reflectivity over the usual, by x and y, and what is on it."""

    height: Callable
    vehicles: tuple = ()
    ponds: tuple = ()
    brightness_db: Callable = lambda x, y: 0 * x


def raster(time_s):
    """Return the beam's azimuth and elevation, ahead of a radar that is pitched straight down."""
    triangles = 4 * np.abs(np.divide.outer(time_s, [0.09, 3.7]) % 1 - 0.5) - 1
    return np.radians([35, 38])[:, None] * triangles.T


def spiral(time_s):
    """Likewise for a cone round the vertical, which opens to 45° and closes again."""
    opening_rad = np.radians(45) * np.sqrt(np.abs(2 * (time_s / 4.3 % 1) - 1))
    left, up = np.sin(opening_rad) * [np.cos(80 * time_s), np.sin(80 * time_s)]
    return np.arctan2(left, np.cos(opening_rad)), np.arcsin(up)


def scan(pit, seed, start_s=0.0, end_s=10.0, pattern=raster):
    """Synthesise sweeps, and return the clouds that the signal chain makes of them."""
    random = np.random.default_rng(seed)
    time_s = np.arange(start_s, end_s, survey.CHIRP["sweep_time_s"])
    azimuth, elevation = pattern(time_s)
    blocks = np.array_split(np.arange(len(time_s)), len(time_s) // 200 + 1)
    samples = [_sweeps(pit, random, time_s[i], azimuth[i], elevation[i]) for i in blocks]
    columns = {"azimuth_rad": azimuth, "elevation_rad": elevation}
    sweeps = Sweeps.of(
        np.concatenate(samples), Chirp(**survey.CHIRP), time_s=survey.START_S + time_s, **columns
    )
    return [result.points for result in ScanPipeline(Config()).run([sweeps])]


def _beam(random, azimuth, elevation):
    """Return rays [sweeps, rays, 3] in the radar's frame, and the share of power of each."""
    inner = np.r_[RING_EDGES_SIGMAS[:-1], [SIDELOBE_EDGES_SIGMAS[0]] * SIDELOBE_RAYS]
    outer = np.r_[RING_EDGES_SIGMAS[1:], [SIDELOBE_EDGES_SIGMAS[1]] * SIDELOBE_RAYS]
    power = np.exp(-(inner**2) / 2) - np.exp(-(outer**2) / 2)
    power[-SIDELOBE_RAYS:] = SIDELOBE_POWER / SIDELOBE_RAYS
    off_axis = BEAM_SIGMA_RAD * random.uniform(inner, outer, (len(azimuth), len(inner)))
    around = random.uniform(0, 7, (len(azimuth), 1)) + 2.4 * np.arange(len(inner))
    axis = Rotation.from_euler("ZY", np.column_stack([azimuth, -elevation])).as_matrix()
    sideways = np.sin(off_axis) * [np.cos(around), np.sin(around)]
    return np.stack([np.cos(off_axis), *sideways], -1) @ axis.transpose(0, 2, 1), power


def _march(height, origins, rays, start_m):
    """Find where rays [n, 3] first meet the ground, by steps and bisection. 200 m if never."""

    def clearance_m(chosen, range_m):
        x, y, z = (origins[chosen] + range_m[:, None] * rays[chosen]).astype("f4").T
        return z - height(x, y)

    near_m, far_m = np.full((2, len(rays)), start_m)
    closing = np.maximum(np.hypot(rays[:, 0], rays[:, 1]) - rays[:, 2], 0.1)  # on a 45° slope
    active = np.arange(len(rays))
    while len(active):
        over_m = clearance_m(active, far_m[active])
        going = (over_m > 0) & (far_m[active] < 200)
        active, over_m = active[going], over_m[going]
        near_m[active] = far_m[active]
        far_m[active] += np.maximum(over_m / closing[active], 0.5)
    for _ in range(6):
        middle_m = (near_m + far_m) / 2
        is_over = clearance_m(slice(None), middle_m) > 0
        near_m, far_m = np.where(is_over, middle_m, near_m), np.where(is_over, far_m, middle_m)
    return np.minimum((near_m + far_m) / 2, 200)


def _trace(pit, time_s, position, rays):
    """Return the length of each ray's path [sweeps, rays], its level in dB, and its end's speed."""
    origins, flat = np.repeat(position, rays.shape[1], axis=0), rays.reshape(-1, 3)
    range_m = _march(pit.height, origins, flat, 20.0)
    level_db = GROUND_DB + pit.brightness_db(*(origins + range_m[:, None] * flat).T[:2])
    level_db[range_m == 200] = -200
    for pond in pit.ponds:
        to_water_m = (pond.level_m - origins[:, 2]) / flat[:, 2]
        on_water = origins + to_water_m[:, None] * flat
        wet = (to_water_m < range_m) & pond.covers(pit.height, *on_water.T[:2])
        onward_m = _march(pit.height, on_water[wet], flat[wet] * [1, 1, -1], 0.0)
        glint_db = 10 * np.log10(np.exp(-((np.arccos(-flat[wet, 2]) / 0.03) ** 2)) + 1e-30)
        direct_db = np.maximum(WATER_DIFFUSE_DB, GROUND_DB + 15 + glint_db)
        is_mirrored = onward_m < 100
        range_m[wet] = to_water_m[wet] + np.where(is_mirrored, onward_m, 0)
        level_db[wet] = np.where(is_mirrored, GROUND_DB + WATER_MIRROR_DB, direct_db)

    range_m, level_db = range_m.reshape(rays.shape[:2]), level_db.reshape(rays.shape[:2])
    receding_m_s = np.zeros(range_m.shape)
    for vehicle in pit.vehicles:
        to_vehicle_m = vehicle.cast(pit.height, time_s, position, rays)
        hit = to_vehicle_m < range_m
        range_m[hit], level_db[hit] = to_vehicle_m[hit], GROUND_DB + vehicle.over_ground_db
        receding_m_s[hit] = vehicle.speed_m_s * rays[hit][:, :2] @ vehicle.forward
    return range_m, level_db, receding_m_s


def _sweeps(pit, random, time_s, azimuth, elevation):
    """Sum a beat tone for each ray, and add unit noise. The link budget is that of `survey`."""
    position, rotation = survey.poses(time_s)
    velocity = (survey.poses(time_s + 1e-3)[0] - position) / 1e-3
    rays, power = _beam(random, azimuth, elevation)
    rays = rays @ rotation.as_matrix().transpose(0, 2, 1)
    range_m, level_db, receding_m_s = _trace(pit, time_s, position, rays)
    range_rate = receding_m_s - (rays * velocity[:, None]).sum(-1)

    snr_db = 12.9 + level_db + 20 - 20 * np.log10(range_m / 227) - 0.024 * (range_m - 227)
    amplitude = np.sqrt(4 / 512 * 10 ** (snr_db / 10) * power)
    cycles = 2 * (320e6 * range_m + 94e9 * range_rate * 440e-6)[..., None] / survey.C / 512
    phase = (2 * np.pi * cycles).astype("f4") * np.arange(512, dtype="f4")
    phase += random.uniform(0, 2 * np.pi, (*range_m.shape, 1)).astype("f4")
    signal = (amplitude[:, None].astype("f4") @ np.cos(phase, out=phase))[:, 0]
    return (signal + random.standard_normal(signal.shape)).astype(np.float32)
