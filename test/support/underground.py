"""A second source of ore pass and stope sweeps, which shares no code with the simulator.

It differs on purpose. The pass has double bounces, drop-outs and frozen speckle. The stope is a box
with rippled walls under a spiral scan, in mine coordinates.

At the end are short ways to feed the gauge, and to play a recording to the real nodes.
"""

from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import open3d as o3d
import scipy.fft
import yaml

from mmw_radar_core.points import Scan, from_table
from mmw_radar_driver import sweep_table
from mmw_radar_driver.recordings.recording import Recording
from support.processes import node, started, wait, write_config

C = 299_792_458.0
START_S = 1.79e9
PASS_CHIRP = {"bandwidth_hz": 250e6, "sweep_time_s": 1.1e-3, "sample_rate_hz": 512 / 1.1e-3}
STOPE_CHIRP = {"bandwidth_hz": 530e6, "sweep_time_s": 1.76e-3, "sample_rate_hz": 2048 / 1.76e-3}
COLLAR = np.array([51_000.0, 82_000.0, -640.0])


def sweeps(random, range_m, snr_db, chirp):
    """Noise, and tones [sweeps, echoes] of random phase, laid on a spectrum 8 times too fine."""
    size = round(chirp["sweep_time_s"] * chirp["sample_rate_hz"])
    lines = np.rint(8 * range_m * 2 * chirp["bandwidth_hz"] / C)
    amplitude = np.sqrt(4 / size * 10 ** (snr_db / 10)) * (lines < 4 * size)
    spectrum = np.zeros((len(lines), 4 * size + 1), np.complex64)
    at = np.arange(len(lines))[:, None], np.minimum(lines, 4 * size).astype(int)
    np.add.at(spectrum, at, amplitude * np.exp(2j * np.pi * random.uniform(size=lines.shape)))
    signal = scipy.fft.irfft(spectrum, norm="forward")[:, :size] / 2
    return signal + random.standard_normal(signal.shape, "f4")


def ore_pass(seed, true_m, period_s=5.0, ledges=((22, 8), (47, 12)), hidden=(), burst=16):
    """A burst for each true range. A ledge is a range and its dB over nominal ore."""
    random, blocks = np.random.default_rng(seed), []
    swing_db = 20 * np.sin(np.cumsum(random.normal(0, 0.15, len(true_m))))
    for n, ore_m in enumerate(true_m):
        echoes = [
            (ore_m + random.normal(0, 0.2), swing_db[n] - 8) for _ in range(6 * (n not in hidden))
        ]
        echoes += [ledge for ledge in ledges if ledge[0] < ore_m]
        echoes += [(2 * near_m, level_db - 18) for near_m, level_db in echoes[:1] + echoes[6:7]]
        rocks = 4 if n + 1 < len(true_m) and true_m[n + 1] < ore_m - 2 else random.poisson(0.3)
        echoes += [(random.uniform(2, ore_m + 12), random.uniform(-10, 15)) for _ in range(rocks)]
        range_m, level_db = np.tile(np.array([*echoes, (5, -99)]).T[:, None], (1, burst, 1))
        snr_db = level_db + 12.8 - 20 * np.log10(range_m / 543) - 0.024 * (range_m - 543)
        blocks.append(sweeps(random, range_m, snr_db - max(snr_db.max() - 70, 0), PASS_CHIRP))
    time_s = START_S + period_s * np.arange(len(true_m))[:, None] + 1.1e-3 * np.arange(burst)
    return {"samples": np.concatenate(blocks), "time_s": time_s.ravel(), **PASS_CHIRP}


def stope(seed, depth_m, toe_m=11.0, mirror=True, count=14_000, start_s=0.0):
    """The arrays of a recording, and the truth. The radar is at COLLAR."""
    random = np.random.default_rng(seed)
    middle, apex = random.uniform(-3, 3, 2), random.uniform(-4, 4, 2)
    along, z = np.meshgrid(np.arange(0, 160.1, 0.5), np.arange(2, -262, -0.5))
    corners = np.array([20 + 20j, -20 + 20j, -20 - 20j, 20 - 20j, 20 + 20j])
    box = np.interp(along, np.arange(5) * 40, corners)
    ripples = zip(
        random.integers(2, 30, 10), random.uniform(6, 60, 10), random.uniform(0, 7, 10), strict=True
    )
    out = sum(
        0.25 * np.sin(np.pi * turns * along / 80 + 2 * np.pi * z / tall + at)
        for turns, tall, at in ripples
    )
    wall = box * (1 + out / 20) + complex(*middle)
    x, y = np.meshgrid(*[np.arange(-30, 30, 0.4)] * 2)
    rock_m = 0.72 * np.maximum(toe_m - np.hypot(x - apex[0], y - apex[1]), 0)
    scene = o3d.t.geometry.RaycastingScene()
    for grid in (np.dstack([wall.real, wall.imag, z]), np.dstack([x, y, rock_m - depth_m])):
        n = np.arange(grid.size // 3, dtype="u4").reshape(grid.shape[:2])
        faces = np.stack(
            [n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[:-1, :-1], n[1:, 1:], n[1:, :-1]], -1
        )
        scene.add_triangles(
            o3d.core.Tensor(grid.reshape(-1, 3).astype("f4")), o3d.core.Tensor(faces.reshape(-1, 3))
        )

    share = (np.arange(count) + 0.5) / count
    elevation = np.pi / 2 * (share**1.3 - 1)
    azimuth = np.arange(count) * 2.399963 % (2 * np.pi)
    beam = np.c_[
        np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    ]
    rays = beam[:, None] + random.normal(0, np.radians(1.5) / 2.355 / np.sqrt(2), (count, 32, 3))
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    hit = scene.cast_rays(o3d.core.Tensor(np.concatenate([0 * rays, rays], -1).astype("f4")))
    range_m = np.minimum(hit["t_hit"].numpy(), 999)
    normal = hit["primitive_normals"].numpy()
    cosine = np.abs((normal * rays).sum(-1))
    shine = np.where(mirror & (np.abs(normal[..., 2]) > 0.9999), 10 * cosine**700, cosine)
    patch_db = (
        10 * np.sin(range_m * rays[..., 0] / 4 + seed) * np.sin(range_m * rays[..., 2] / 7 + 1)
    )
    snr_db = (
        14
        + patch_db
        + 10 * np.log10(shine / 32 + 1e-12)
        - 20 * np.log10(range_m / 336)
        - 0.024 * (range_m - 336)
    )
    parts = np.array_split(np.arange(count), count // 500)
    samples = np.concatenate([sweeps(random, range_m[i], snr_db[i], STOPE_CHIRP) for i in parts])
    columns = {"time_s": START_S + start_s + 1.76e-3 * np.arange(count), "azimuth_rad": azimuth}
    area_m2 = (wall[:, :-1].conj() * wall[:, 1:]).imag.sum(axis=1) / 2
    truth = {
        "void_m3": depth_m * area_m2[(z[:, 0] <= 0) & (z[:, 0] >= -depth_m)].mean()
        - rock_m.sum() * 0.16,
        "level_m": COLLAR[2] - depth_m,
        "toe_radius_m": toe_m,
        "apex_m": COLLAR[:2] + apex,
        "rock_to_wall_m": np.abs(wall[np.abs(z[:, 0] + depth_m).argmin()] - complex(*apex)).min()
        - toe_m,
    }
    return {"samples": samples, "elevation_rad": elevation, **columns, **STOPE_CHIRP}, truth


def echo_scan(time_s, *ranges_m):
    """Make the scan of one measurement, with a clear echo at each range."""
    layout = [(name, "f8") for name in ("x", "y", "z", "snr")]
    table = np.array([(range_m, 0, 0, 30) for range_m in ranges_m], layout)
    return Scan(time_s, from_table(table, time_s))


def read_level(gauge, time_s, *ranges_m):
    return gauge.add(echo_scan(time_s, *ranges_m))[0]


@contextmanager
def replayed_reports(ros, folder, machine, recording, **settings):
    """Start a machine's processing and perception nodes, and publish a recording's sweeps.

    Yields the list that their reports are added to. Their config is `live.yaml` in the folder.
    """
    from sensor_msgs.msg import PointCloud2

    from mmw_radar_core.ros.messages import PUBLISH, cloud_message, header

    reliable = {f"qos_overrides.{ros.namespace}/sweeps.subscription.reliability": "reliable"}
    config = write_config(folder / "live.yaml", machine, pose_source="fixed", **settings)
    document = yaml.safe_load(config.read_text())
    document["/**"]["ros__parameters"] |= reliable
    config.write_text(yaml.safe_dump(document))
    table = np.concatenate([sweep_table.to_table(b) for b in Recording(Path(recording)).sweeps()])
    publisher = ros.node.create_publisher(PointCloud2, "sweeps", PUBLISH)
    reports = ros.reports(machine)
    with ExitStack() as stack:
        for name in ("processing", machine):
            stack.enter_context(started(node(name, config, ros.namespace), folder / "log"))
        wait(ros, lambda: ros.value("processing", "subscribers") > 0 and machine in ros.values)
        wait(ros, publisher.get_subscription_count)
        ros.listen(1)  # discovery is not mutual at once
        for first in range(0, len(table), 53):  # which cuts through bursts and steps
            rows = table[first : first + 53]
            publisher.publish(cloud_message(rows, header(rows["time_s"][0], "radar")))
            ros.listen(0.01)
        wait(ros, lambda: ros.value("processing", "sweeps_processed") == len(table))
        yield reports
