"""The whole job on a real mine's wall, which a radar with a 2° beam scanned from 350 to 500 m."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import sweep_table
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.terrain.surface_files import read_surface
from support.processes import node, started, wait, write_config

CHIRP = {"bandwidth_hz": 100e6, "sweep_time_s": 26.2144e-3, "sample_rate_hz": 78125.0}
RADAR = {"radar_max_range_m": 750.0, "radar_beamwidth_deg": 2.0}
SWEEPS = 600
CELL_M = 5
WALL_M2 = 10_600  # in plan
# Its section (x, z), by each sweep's centre of power: a face, the bench, and the wall behind.
SECTION_M = np.array([(350, -60), (372, -38), (430, -32), (465, 0), (485, 30), (506, 44)])


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    """Write the scan, and its even and odd columns, as recordings beside a config."""
    folder = tmp_path_factory.mktemp("highwall")
    scan = np.load(data / "mine-highwall/radar_scan_1.npz")["scan"]
    for name, part in (("all", scan), ("even", scan[:, ::2]), ("odd", scan[:, 1::2])):
        sweeps = np.sort(part.ravel(), order="time")
        np.savez(
            folder / f"{name}.npz",
            samples=sweeps["samples"],
            time_s=sweeps["time"] / 1000,
            azimuth_rad=sweeps["position"]["az"],
            elevation_rad=sweeps["position"]["el"],
            adc_bits=16,
            **CHIRP,
        )
    write_config(folder / "radar.yaml", **RADAR)
    return folder


def map_recording(cli, folder, name):
    given = folder / f"{name}.npz", "--config", folder / "radar.yaml", "--cell", CELL_M
    cli.json("terrain", *given, "-o", f"{name}.tif")
    return read_surface(Path(f"{name}.tif"))


def test_nearly_every_beam_gives_a_point_on_the_wall(cli, folder):
    cli.json("points", folder / "all.npz", "--config", folder / "radar.yaml", "-o", "a.csv")
    points = np.genfromtxt("a.csv", delimiter=",", names=True)
    on_wall = np.abs(points["z"] - np.interp(points["x"], *SECTION_M.T)) < 16  # a footprint
    on_wall &= (points["x"] > 340) & (points["x"] < 520)
    assert len(np.unique(points["time"][on_wall])) >= 0.97 * SWEEPS


def test_the_map_covers_the_wall_and_shows_the_bench(cli, folder):
    surface = map_recording(cli, folder, "all")
    assert 0.75 < np.isfinite(surface.height_m).sum() * CELL_M**2 / WALL_M2 < 1.15
    x, y = np.meshgrid(np.arange(380, 421, 5.0), np.arange(-25, 21, 5.0))
    assert surface.sample(x, y) == pytest.approx(np.full(x.shape, -36), abs=5)
    face_m, wall_m = surface.sample(np.array([357.0, 480.0]), np.zeros(2))
    assert face_m < -48 and wall_m > 10


def test_the_odd_and_the_even_columns_agree(cli, folder):
    even, odd = map_recording(cli, folder, "even"), map_recording(cli, folder, "odd")
    apart_m = np.abs(odd.sample(*even.centres()) - even.height_m)
    sigma_m = np.hypot(odd.sample(*even.centres(), "sigma_m"), even.layers["sigma_m"])
    both = np.isfinite(apart_m)
    assert both.sum() * CELL_M**2 > 0.75 * WALL_M2
    assert np.median(apart_m[both]) < 0.5
    assert np.mean(apart_m[both] < 2 * sigma_m[both]) >= 0.9


def test_the_nodes_publish_the_same_map_though_the_stream_stalls(cli, folder, ros, tmp_path):
    from sensor_msgs.msg import PointCloud2

    from mmw_radar_core.cloud_fields import cloud_to_table
    from mmw_radar_core.ros.messages import LATCHED, PUBLISH, cloud_message, header

    expected = map_recording(cli, folder, "all").known_cells()
    live = {
        "pose_source": "fixed",
        "terrain_cell_m": float(CELL_M),
        "terrain_publish_period_s": 1.0,
    }
    config = write_config(tmp_path / "live.yaml", **RADAR, **live)
    table = np.concatenate(
        [sweep_table.to_table(b) for b in Recording(folder / "all.npz").sweeps()]
    )
    publisher = ros.node.create_publisher(PointCloud2, "sweeps", PUBLISH)
    maps = ros.collect("terrain/map", PointCloud2, LATCHED)

    def send(start, stop, size):
        """Publish messages of `size` sweeps, and then wait until both nodes fall idle."""
        for first in range(start, stop, size):
            rows = table[first : min(first + size, stop)]
            publisher.publish(cloud_message(rows, header(rows["time_s"][0], "radar")))
            ros.listen(0.05)
        wait(ros, lambda: ros.value("processing", "sweeps_processed") == stop)
        wait(ros, lambda: ros.value("terrain", "received") == ros.value("processing", "points"))
        wait(ros, lambda: ros.messages["terrain"] == "waiting for points")

    with ExitStack() as stack:
        for name in ("processing", "terrain"):
            stack.enter_context(started(node(name, config, ros.namespace), tmp_path / "log"))
        wait(ros, lambda: ros.value("processing", "subscribers") and maps)
        wait(ros, lambda: publisher.get_subscription_count() and "processing" in ros.values)
        ros.listen(1)  # discovery is not mutual at once
        send(0, 133, size=7)
        send(133, SWEEPS, size=13)
        maps.clear()
        wait(ros, lambda: len(maps) >= 2)
    cells = cloud_to_table(maps[-1])
    for name in ("x", "y", "z", "sigma_m"):
        assert cells[name] == pytest.approx(expected[name], abs=0.01)
