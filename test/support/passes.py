"""A second source of shovel sweeps, which shares no code with the simulator.

It differs on purpose: a trough with a sloping front, level teeth, a bucket that moves along y, a
radar that scans in elevation, a chirp error that biases range, and Unix times.
"""

from pathlib import Path

import numpy as np
import open3d as o3d
from scipy import ndimage
from scipy.spatial.transform import Rotation

C = 299_792_458.0
CHIRP = {"bandwidth_hz": 1e9, "sweep_time_s": 220e-6, "sample_rate_hz": 256 / 220e-6}
START_S, RAYS = 1.79e9, 20
WIDTH, LENGTH, DEPTH, RAMP = 3.6, 3.8, 2.2, 1.4  # x, y, z, and the run of the front wall
STRUCK_M3 = WIDTH * DEPTH * (LENGTH - RAMP / 2)
TEETH_X = np.linspace(-1.5, 1.5, 6)
RADAR = np.array([300.0, -200.0, 12.5])


def _box(low, high):
    box = o3d.geometry.TriangleMesh.create_box(*np.subtract(high, low)).translate(low)
    return np.asarray(box.vertices)[np.asarray(box.triangles)]


def bucket(flange=0.15, without=()):
    """Triangles of an open sheet. Its origin is on the floor, and its teeth are at +y."""
    w, back, front = WIDTH / 2, -LENGTH / 2, LENGTH / 2
    side = [(back, DEPTH), (back, 0), (front - RAMP, 0), (front, DEPTH)]
    left, right = (np.array([(x, *point) for point in side]) for x in (-w, w))
    quads = [left, right, *([*left[i : i + 2], *right[i : i + 2][::-1]] for i in range(3))]
    parts = [np.array(quads)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)]
    if flange:
        f, z = flange, DEPTH - 0.1
        parts += [_box([x, back - f, z], [x + f, front + f, DEPTH]) for x in (-w - f, w)]
        parts += [_box([-w, y, z], [w, y + f, DEPTH]) for y in (back - f, front)]
    for n, x in enumerate(TEETH_X, 1):
        if n not in without:
            parts.append(
                _box([x - 0.12, front, DEPTH - 0.12], [x + 0.12, front + flange + 0.5, DEPTH])
            )
    return np.concatenate(parts)


def load(random, level_m, blocky):
    """Triangles of the load's top, and its volume."""
    x, y = np.meshgrid(np.linspace(-1, 1, 73) * WIDTH / 2, np.linspace(-1, 1, 77) * LENGTH / 2)
    hill = np.exp(-((x - random.normal(0, 0.5)) ** 2 + (y - random.normal(0, 0.5)) ** 2) / 2.5)
    lumps = ndimage.gaussian_filter(random.normal(size=x.shape), 3 if blocky else 1.5)
    inset = np.minimum(WIDTH / 2 - np.abs(x), LENGTH / 2 - np.abs(y))
    z = level_m + random.uniform(0.2, 1) * hill + lumps / lumps.std() * (0.1 if blocky else 0.02)
    floor = np.maximum(DEPTH * (y - LENGTH / 2 + RAMP) / RAMP, 0)
    z = np.maximum(np.minimum(z, DEPTH + 0.7 * inset), floor - 0.01)
    depth = np.maximum(z - floor, 0)
    volume = (depth[1:, 1:] + depth[:-1, 1:] + depth[1:, :-1] + depth[:-1, :-1]).mean() / 4
    p = np.dstack([x, y, z])
    a, b, c, d = p[:-1, :-1], p[:-1, 1:], p[1:, 1:], p[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3), volume * WIDTH * LENGTH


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
):
    """Sweeps, the bucket's reported poses, and the true volume. `path` is rows of time and y."""
    level_m = random.uniform(-0.2, 2.7) if level_m is None else level_m
    top, volume = load(random, level_m, random.uniform() < 0.5)
    if rock_on:
        x = TEETH_X[rock_on - 1]
        top = np.concatenate([top, _box([x - 0.3, 1.9, DEPTH], [x + 0.3, 2.7, DEPTH + 0.4])])
    scene = o3d.t.geometry.RaycastingScene()
    for triangles in (top, bucket(flange, without)):
        corners = np.arange(triangles.size // 3, dtype="u4").reshape(-1, 3)
        scene.add_triangles(
            o3d.core.Tensor(triangles.reshape(-1, 3).astype("f4")), o3d.core.Tensor(corners)
        )
    path = np.array([[0, -3.6], [7.2 / random.uniform(0.5, 2), 3.6]] if path is None else path)
    turn = Rotation.from_rotvec([*random.uniform(-7, 7, 2), 0], degrees=True)
    beside, rise = random.uniform(-0.5, 0.5), random.uniform(-0.2, 0.2)

    def position(time_s):
        y = np.interp(time_s, *path.T)
        return RADAR + np.column_stack([beside + 0 * y, y, rise * y - 9.7])

    time_s = np.arange(0, path[-1, 0], CHIRP["sweep_time_s"])
    angle = (2 * np.pi * 17 * time_s) % (2 * np.pi) - np.pi
    time_s, angle = time_s[np.abs(angle) < 0.5], angle[np.abs(angle) < 0.5]
    spread = random.normal(0, np.radians(1.5) / 2.355 / np.sqrt(2), (2, len(time_s), RAYS))
    across = angle[:, None] + spread[0]
    rays = np.stack([np.sin(across), spread[1], -np.cos(across)], axis=-1)
    origin = np.broadcast_to((RADAR - position(time_s))[:, None], rays.shape)
    local = np.concatenate([origin @ turn.as_matrix(), rays @ turn.as_matrix()], axis=-1)
    hit = {k: v.numpy() for k, v in scene.cast_rays(o3d.core.Tensor(local.astype("f4"))).items()}
    on_bucket = np.isfinite(hit["t_hit"])
    range_m = np.where(on_bucket, hit["t_hit"], RADAR[2] / np.cos(across))
    power = np.abs((hit["primitive_normals"] * local[..., 3:]).sum(-1))
    power *= np.where(hit["geometry_ids"] == 1, 10 ** random.uniform(-0.3, 1), 1)
    power = np.where(on_bucket, power, ground) * 1e4 * (8 / range_m) ** 2  # 40 dB in a bin at 8 m
    velocity = (position(time_s + 1e-4) - position(time_s)) / 1e-4
    range_m = range_m + on_bucket * (rays * velocity[:, None]).sum(-1) * 94e9 * 220e-6 / 1e9
    ramp = np.arange(256, dtype="f4") / 256
    phase = (4 * np.pi * 1e9 * range_m / C).astype("f4")[..., None] * (ramp + 0.001 * ramp**2)
    phase += random.uniform(0, 2 * np.pi, (*range_m.shape, 1)).astype("f4")
    samples = (np.sqrt(4 / 256 * power / RAYS)[:, None].astype("f4") @ np.cos(phase, out=phase))[
        :, 0
    ]
    samples += random.standard_normal(samples.shape, "f4")
    sweeps = {"samples": samples, "time_s": start_s + time_s, "elevation_rad": angle}

    shift, twist = (
        v / np.linalg.norm(v) * e for v, e in zip(random.normal(size=(2, 3)), error, strict=True)
    )
    time_s = np.arange(-0.1, path[-1, 0] + 0.1, 0.02)
    wrong = np.tile((Rotation.from_rotvec(twist, degrees=True) * turn).as_quat(), (len(time_s), 1))
    return sweeps, np.column_stack([start_s + time_s, position(time_s) + shift, wrong]), volume


def record(folder, seed, passes, flange=0.15):
    """Writes passes, each given by its options. Returns `bucket`'s arguments and the truth."""
    random, made, start_s = np.random.default_rng(seed), [], START_S
    for options in passes:
        made.append(one_pass(random, start_s, flange, **options))
        start_s = made[-1][1][-1, 0] + 0.5
    sweeps, poses, volumes = zip(*made, strict=True)
    files = [Path(folder, name) for name in ("passes.npz", "radar.tum", "bucket.tum", "bucket.obj")]
    np.savez(files[0], **CHIRP, **{k: np.concatenate([s[k] for s in sweeps]) for k in sweeps[0]})
    np.savetxt(files[1], [[START_S, *RADAR, *Rotation.from_euler("y", 90, degrees=True).as_quat()]])
    np.savetxt(files[2], np.concatenate(poses), "%.7f")
    corners = bucket(flange).reshape(-1, 3)
    faces = "".join(f"f {n + 1} {n + 2} {n + 3}\n" for n in range(0, len(corners), 3))
    files[3].write_text("".join(f"v {x} {y} {z}\n" for x, y, z in corners) + faces)
    return [
        files[0],
        "--poses",
        files[1],
        "--bucket-poses",
        files[2],
        "--bucket",
        files[3],
    ], volumes
