"""A second source of shovel sweeps, which shares no code with the simulator.

It differs on purpose: a trough with a sloping front, level teeth, a bucket that moves along y, a
radar that scans in elevation, a chirp error that biases range, and Unix times. Lengths are in
metres, and triangles are arrays [n, 3, 3] of their corners.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import open3d as o3d
from scipy import ndimage
from scipy.spatial.transform import Rotation

C = 299_792_458.0
CARRIER_HZ, BANDWIDTH_HZ, SWEEP_S, SAMPLES = 94e9, 1e9, 220e-6, 256
CHIRP = {"bandwidth_hz": BANDWIDTH_HZ, "sweep_time_s": SWEEP_S, "sample_rate_hz": SAMPLES / SWEEP_S}
COUPLING_S = CARRIER_HZ * SWEEP_S / BANDWIDTH_HZ  # of range with range rate
CHIRP_ERROR = 0.001  # the quadratic part of the beat's phase
MIRROR_REV_S, HALF_SECTOR_RAD = 17, 0.5
BEAM_SIGMA_RAD = np.radians(1.5) / 2.355 / np.sqrt(2)  # two-way, of a beam 1.5° wide at half power
RAYS = 20  # for each sweep
START_S = 1.79e9
RADAR = np.array([300.0, -200.0, 12.5])  # on the site, whose ground is at z = 0
FACING_DOWN = Rotation.from_euler("y", 90, degrees=True).as_quat()
FLOOR_UNDER_RADAR = 9.7

WIDTH, LENGTH, DEPTH, RAMP = 3.6, 3.8, 2.2, 1.4  # x, y, z, and the run of the front wall
STRUCK_M3 = WIDTH * DEPTH * (LENGTH - RAMP / 2)
TEETH_X = np.linspace(-1.5, 1.5, 6)
QUICK_PATH = [[0, -3.6], [4, 3.6]]  # rows of time and y: right through the beam in 4 s


@dataclass(frozen=True)
class GeneratedPass:
    """The arrays of a recording, the bucket's reported poses as TUM rows, and the true volume."""

    sweeps: dict
    poses: np.ndarray
    volume_m3: float


@dataclass(frozen=True)
class Motion:
    """The bucket's true motion: along y by `path`, at a fixed tilt, off to one side and rising."""

    path: np.ndarray
    tilt: Rotation
    side_offset: float
    slope: float

    @property
    def duration_s(self):
        return self.path[-1, 0]

    def position(self, time_s):
        y = np.interp(time_s, *self.path.T)
        x = np.full(len(y), self.side_offset)
        return RADAR + np.column_stack([x, y, self.slope * y - FLOOR_UNDER_RADAR])


def bucket(flange=0.15, without=()):
    """Build the trough as an open sheet. Its origin is on the floor, and its teeth are at +y.

    Args:
        flange: The width of its rim. With 0, the rim is the sheet's bare edge.
        without: The numbers of the teeth to leave out, from 1.
    """
    half_width, back, front = WIDTH / 2, -LENGTH / 2, LENGTH / 2
    profile = [(back, DEPTH), (back, 0), (front - RAMP, 0), (front, DEPTH)]
    left = np.array([(-half_width, y, z) for y, z in profile])
    right = np.array([(half_width, y, z) for y, z in profile])
    back_floor_front = [[left[i], left[i + 1], right[i + 1], right[i]] for i in range(3)]
    quads = np.array([left, right, *back_floor_front])
    parts = [quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)]
    if flange:
        underside = DEPTH - 0.1
        for x in (-half_width - flange, half_width):
            parts.append(_box([x, back - flange, underside], [x + flange, front + flange, DEPTH]))
        for y in (back - flange, front):
            parts.append(_box([-half_width, y, underside], [half_width, y + flange, DEPTH]))
    tips = front + flange + 0.5
    for number, x in enumerate(TEETH_X, 1):
        if number not in without:
            parts.append(_box([x - 0.12, front, DEPTH - 0.12], [x + 0.12, tips, DEPTH]))
    return np.concatenate(parts)


def load(random, level_m, blocky, mounds=()):
    """Make a load of a level, one hill and lumps, and return its top's triangles and its volume.

    Args:
        mounds: The x, y, radius and height of each later top-up, or of a spill if that is negative.
    """
    x, y = np.meshgrid(np.linspace(-1, 1, 73) * WIDTH / 2, np.linspace(-1, 1, 77) * LENGTH / 2)
    hill = np.exp(-((x - random.normal(0, 0.5)) ** 2 + (y - random.normal(0, 0.5)) ** 2) / 2.5)
    lumps = ndimage.gaussian_filter(random.normal(size=x.shape), 3 if blocky else 1.5)
    z = level_m + random.uniform(0.2, 1) * hill + lumps / lumps.std() * (0.1 if blocky else 0.02)
    for mound_x, mound_y, radius, height in mounds:
        z += height * np.maximum(1 - ((x - mound_x) ** 2 + (y - mound_y) ** 2) / radius**2, 0)
    inset = np.minimum(WIDTH / 2 - np.abs(x), LENGTH / 2 - np.abs(y))
    steepest_heap = DEPTH + 0.7 * inset
    floor = np.maximum(DEPTH * (y - LENGTH / 2 + RAMP) / RAMP, 0)
    z = np.maximum(np.minimum(z, steepest_heap), floor - 0.01)
    depth = np.maximum(z - floor, 0)
    mean_depth = (depth[1:, 1:] + depth[:-1, 1:] + depth[1:, :-1] + depth[:-1, :-1]).mean() / 4
    grid = np.dstack([x, y, z])
    upper = [grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:]]
    lower = [grid[:-1, :-1], grid[1:, 1:], grid[1:, :-1]]
    return np.stack(upper + lower, axis=2).reshape(-1, 3, 3), mean_depth * WIDTH * LENGTH


def one_pass(
    random,
    start_s,
    flange=0.15,
    error=(0, 0),
    without=(),
    level_m=None,
    path=None,
    rock_on=None,
    ground=True,
    load_seed=None,
    mounds=(),
    as_ranges=False,
):
    """Generate one pass of the loaded trough under the radar.

    Args:
        flange, without: As for `bucket`.
        error: The size of the reported poses' error, in metres and degrees.
        level_m: The load's level over the floor. By default it is random.
        path: Rows of time and y. By default the bucket goes right through at a random speed.
        rock_on: The number of a tooth that a rock hides.
        ground: Whether the ground behind the bucket gives an echo.
        load_seed: Passes with the same one carry the same load. By default each has its own.
        mounds: As for `load`.
        as_ranges: Give each sweep's `range_m` in place of its `samples`, which is far quicker.
    """
    shaping = random if load_seed is None else np.random.default_rng(load_seed)
    level_m = shaping.uniform(-0.2, 2.7) if level_m is None else level_m
    rock, volume_m3 = load(shaping, level_m, shaping.uniform() < 0.5, mounds)
    if rock_on:
        x = TEETH_X[rock_on - 1]
        rock = np.concatenate([rock, _box([x - 0.3, 1.9, DEPTH], [x + 0.3, 2.7, DEPTH + 0.4])])
    if path is None:
        path = [[0, -3.6], [7.2 / random.uniform(0.5, 2), 3.6]]
    motion = Motion(
        np.array(path),
        tilt=Rotation.from_rotvec([*random.uniform(-7, 7, 2), 0], degrees=True),
        side_offset=random.uniform(-0.5, 0.5),
        slope=random.uniform(-0.2, 0.2),
    )
    time_s = np.arange(0, motion.duration_s, SWEEP_S)
    angle_rad = (2 * np.pi * MIRROR_REV_S * time_s) % (2 * np.pi) - np.pi
    in_sector = np.abs(angle_rad) < HALF_SECTOR_RAD
    time_s, angle_rad = time_s[in_sector], angle_rad[in_sector]

    scene = _scene(rock, bucket(flange, without))
    range_m, power = _trace(random, scene, motion, time_s, angle_rad, ground)
    sweeps = {"time_s": start_s + time_s, "elevation_rad": angle_rad}
    if as_ranges:
        sweeps["range_m"] = np.median(range_m, axis=1) + random.normal(0, 0.02, len(time_s))
    else:
        sweeps["samples"] = _beat_signals(random, range_m, power)
    return GeneratedPass(sweeps, _reported_poses(random, motion, start_s, *error), volume_m3)


def cycles(seed, count, levels_m=(0.6, 2.7), seen_empty=0.7):
    """Plan digging cycles. A load may cross again, topped up or spilt, or turn back half way.

    Args:
        levels_m: The range of the loads' levels.
        seen_empty: The chance that an empty return is recorded.

    Returns:
        The options of each pass, for `record`, and the index of each load's last pass.
    """
    random = np.random.default_rng([seed, 1])
    planned, last_passes = [], []

    def cross(sign, **options):
        path = [[0, -3.6 * sign], [7.2 / random.uniform(0.8, 2), 3.6 * sign]]
        planned.append({"path": path} | options)

    for number in range(count):
        same = {"load_seed": [seed, number, 2], "level_m": random.uniform(*levels_m), "mounds": []}
        if random.uniform() < 0.1:
            planned.append({"path": [[0, -3.6], [2, random.uniform(-1, 1)], [4, -3.6]]} | same)
        cross(1, **same)
        while random.uniform() < 0.35:
            for sign in (-1, 1):
                if random.uniform() < 0.25:
                    height = random.uniform(0.2, 0.7) * random.choice([-1, sign])
                    mound = *random.uniform(-1.5, 1.5, 2), random.uniform(0.8, 2), height
                    same = same | {"mounds": [*same["mounds"], mound]}
                cross(sign, **same)
        last_passes.append(len(planned) - 1)
        if random.uniform() < seen_empty:
            cross(-1, level_m=random.uniform(-1, -0.4))
    return planned, last_passes


def record(folder, seed, passes, flange=0.15):
    """Write a recording of passes, with both poses and the bucket's mesh.

    Args:
        passes: For each, a dictionary of the options of `one_pass`.

    Returns:
        The arguments of the `bucket` command, and the true volumes.
    """
    random = np.random.default_rng(seed)
    generated, start_s = [], START_S
    for options in passes:
        generated.append(one_pass(random, start_s, flange, **options))
        start_s = generated[-1].poses[-1, 0] + 0.5

    names = "passes.npz", "radar.tum", "bucket.tum", "bucket.obj"
    recording, radar_poses, bucket_poses, mesh = (Path(folder, name) for name in names)
    sweeps = [one.sweeps for one in generated]
    joined = {key: np.concatenate([part[key] for part in sweeps]) for key in sweeps[0]}
    np.savez(recording, **CHIRP, **joined)
    np.savetxt(radar_poses, [[START_S, *RADAR, *FACING_DOWN]])
    np.savetxt(bucket_poses, np.concatenate([one.poses for one in generated]), "%.7f")
    write_obj(mesh, bucket(flange))
    arguments = [recording, "--poses", radar_poses, "--bucket-poses", bucket_poses]
    return [*arguments, "--bucket", mesh], [one.volume_m3 for one in generated]


def _box(low, high):
    box = o3d.geometry.TriangleMesh.create_box(*np.subtract(high, low)).translate(low)
    return np.asarray(box.vertices)[np.asarray(box.triangles)]


def _scene(rock, steel):
    """Make a scene for ray casting, in which the rock is geometry 0 and the steel geometry 1."""
    scene = o3d.t.geometry.RaycastingScene()
    for triangles in (rock, steel):
        vertices = triangles.reshape(-1, 3).astype("f4")
        corners = np.arange(len(vertices), dtype="u4").reshape(-1, 3)
        scene.add_triangles(o3d.core.Tensor(vertices), o3d.core.Tensor(corners))
    return scene


def _trace(random, scene, motion, time_s, angle_rad, ground):
    """Cast random rays across each beam, and return their apparent ranges and their powers."""
    across, along = random.normal(0, BEAM_SIGMA_RAD, (2, len(time_s), RAYS))
    ray_rad = angle_rad[:, None] + across
    rays = np.stack([np.sin(ray_rad), along, -np.cos(ray_rad)], axis=-1)
    origins = np.broadcast_to((RADAR - motion.position(time_s))[:, None], rays.shape)
    to_bucket = motion.tilt.as_matrix()
    local_rays = rays @ to_bucket
    query = np.concatenate([origins @ to_bucket, local_rays], axis=-1).astype("f4")
    hits = {key: value.numpy() for key, value in scene.cast_rays(o3d.core.Tensor(query)).items()}

    on_bucket = np.isfinite(hits["t_hit"])
    range_m = np.where(on_bucket, hits["t_hit"], RADAR[2] / np.cos(ray_rad))
    reflectivity = np.abs((hits["primitive_normals"] * local_rays).sum(-1))
    steel_gain = 10 ** random.uniform(-0.3, 1)
    reflectivity *= np.where(hits["geometry_ids"] == 1, steel_gain, 1)
    reflectivity = np.where(on_bucket, reflectivity, 1 if ground else 0)
    power = reflectivity * 1e4 * (8 / range_m) ** 2  # 40 dB in a bin at 8 m

    velocity = (motion.position(time_s + 1e-4) - motion.position(time_s)) / 1e-4
    range_rate = np.where(on_bucket, (rays * velocity[:, None]).sum(-1), 0)
    return range_m + range_rate * COUPLING_S, power


def _beat_signals(random, range_m, power):
    """Sum a tone of random phase for each ray [sweeps, rays], and add noise of unit variance."""
    ramp = np.arange(SAMPLES, dtype="f4") / SAMPLES
    phase_per_sweep = (4 * np.pi * BANDWIDTH_HZ * range_m / C).astype("f4")
    phase = phase_per_sweep[..., None] * (ramp + CHIRP_ERROR * ramp**2)
    phase += random.uniform(0, 2 * np.pi, (*range_m.shape, 1)).astype("f4")
    amplitude = np.sqrt(4 / SAMPLES * power / RAYS).astype("f4")
    samples = (amplitude[:, None] @ np.cos(phase, out=phase))[:, 0]
    return samples + random.standard_normal(samples.shape, "f4")


def _reported_poses(random, motion, start_s, error_m, error_deg):
    """Return the bucket's poses as TUM rows, with a constant error in a random direction."""
    shift, twist = random.normal(size=(2, 3))
    shift_m = shift / np.linalg.norm(shift) * error_m
    twist_deg = twist / np.linalg.norm(twist) * error_deg
    time_s = np.arange(-0.1, motion.duration_s + 0.1, 0.02)
    quaternion = (Rotation.from_rotvec(twist_deg, degrees=True) * motion.tilt).as_quat()
    quaternions = np.tile(quaternion, (len(time_s), 1))
    return np.column_stack([start_s + time_s, motion.position(time_s) + shift_m, quaternions])


def write_obj(path, triangles):
    corners = triangles.reshape(-1, 3)
    vertices = "".join(f"v {x} {y} {z}\n" for x, y, z in corners)
    faces = "".join(f"f {n + 1} {n + 2} {n + 3}\n" for n in range(0, len(corners), 3))
    path.write_text(vertices + faces)
