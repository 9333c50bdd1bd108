"""The emulator, the driver and the processing node, live at the shovel's full rate."""

import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
from measuring import row, table
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import read_cloud
from mmw_radar_core.ros.messages import SUBSCRIBE, seconds
from mmw_radar_tools.ros.observer import Observer
from support.processes import node, started, write_config

FULL_RATE = {"scanner_azimuth_min_deg": -180, "scanner_azimuth_max_deg": 180}


@contextmanager
def live(**values):
    """An observer, and the driver's and the processing node's processes."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        config = write_config(Path(folder, "a.yaml"), "shovel", **FULL_RATE | values)
        ros = stack.enter_context(closing(Observer("/bench")))
        nodes = {}
        sensor = [sys.executable, Path(__file__).with_name("quick_sensor.py"), "--config", config]
        stack.enter_context(started(sensor, Path(folder, "log"), echo=False))
        for name in ("processing", "driver"):
            arguments = node(name, config, "/bench")
            nodes[name] = stack.enter_context(started(arguments, Path(folder, "log"), echo=False))
            assert ros.wait(lambda name=name: name in ros.values, 120)
        assert ros.wait(lambda: ros.value("driver", "speed_rev_s") > 19.9, 120)
        yield ros, nodes


def main(seed, duration_s=40):
    arrivals = []
    with live(sim_seed=seed) as (ros, nodes):
        ros.node.create_subscription(
            PointCloud2, "points", lambda m: arrivals.append((time.time(), m)), SUBSCRIBE
        )
        before = {name: sum(process.cpu_times()[:2]) for name, process in nodes.items()}
        ros.listen(duration_s)
        table("Node", "Share of a core", "MB")
        for name, process in nodes.items():
            share = (sum(process.cpu_times()[:2]) - before[name]) / duration_s
            row(name, f"{share:.1%}", f"{process.memory_info().rss / 1e6:.0f}")
        lost = ros.value("driver", "sweeps_lost") + ros.value("processing", "sweeps_missed")
    # A scan ends where the next begins, one sweep earlier.
    ends = np.array([seconds(m.header.stamp) for _, m in arrivals[1:]]) - 220e-6
    late_ms = 1e3 * (np.array([time_s for time_s, _ in arrivals[:-1]]) - ends)
    table("Clouds", "Points", "Sweeps lost", "Last sweep to subscriber: median", "99th percentile")
    points = sum(len(read_cloud(m)) for _, m in arrivals)
    row(
        len(arrivals),
        points,
        int(lost),
        *(f"{ms:.1f} ms" for ms in np.percentile(late_ms, [50, 99])),
    )
