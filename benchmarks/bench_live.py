"""The emulator, the driver and the processing node, live at the shovel's full rate."""

import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
from measuring import row, table
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.ros.messages import SUBSCRIBE, seconds
from mmw_radar_tools.ros.observer import Observer
from support.processes import node, started, write_config

NAMESPACE = "/bench"
WHOLE_TURN = {"scanner_azimuth_min_deg": -180, "scanner_azimuth_max_deg": 180}
SWEEP_PERIOD_S = 220e-6  # the shovel profile's
UP_TO_SPEED_REV_S = 19.9  # its mirror turns at 20 rev/s
START_TIMEOUT_S = 120


@contextmanager
def live_nodes(**settings):
    """Run the driver and the processing node on quick_sensor.py, with the mirror up to speed.

    Args:
        settings: On top of the shovel's, as `write_config` takes them.

    Yields:
        An observer, and the psutil process of each of the two nodes by its name.
    """
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        config = write_config(Path(folder, "a.yaml"), "shovel", **WHOLE_TURN | settings)
        log = Path(folder, "log")
        ros = stack.enter_context(closing(Observer(NAMESPACE)))
        sensor = [sys.executable, Path(__file__).with_name("quick_sensor.py"), "--config", config]
        stack.enter_context(started(sensor, log, echo=False))
        nodes = {}
        for name in ("processing", "driver"):  # in this order, so that no sweep is missed
            arguments = node(name, config, NAMESPACE)
            nodes[name] = stack.enter_context(started(arguments, log, echo=False))
            assert ros.wait(lambda name=name: name in ros.values, START_TIMEOUT_S)
        assert ros.wait(
            lambda: ros.value("driver", "speed_rev_s") > UP_TO_SPEED_REV_S, START_TIMEOUT_S
        )
        yield ros, nodes


def main(seed, duration_s=40):
    """Print each node's processor and memory use, then the losses and the latency."""
    clouds, arrivals_s = [], []

    def on_cloud(cloud):
        arrivals_s.append(time.time())
        clouds.append(cloud)

    with live_nodes(sim_seed=seed) as (ros, nodes):
        ros.node.create_subscription(PointCloud2, "points", on_cloud, SUBSCRIBE)
        cpu_before_s = {name: cpu_time_s(process) for name, process in nodes.items()}
        ros.listen(duration_s)
        table("Node", "Share of a core", "MB")
        for name, process in nodes.items():
            share = (cpu_time_s(process) - cpu_before_s[name]) / duration_s
            row(name, f"{share:.1%}", f"{resident_mb(process):.0f}")
        lost = ros.value("driver", "sweeps_lost") + ros.value("processing", "sweeps_missed")

    points = sum(len(cloud_to_table(cloud)) for cloud in clouds)
    median_ms, p99_ms = np.percentile(latencies_ms(clouds, arrivals_s), [50, 99])
    table("Clouds", "Points", "Sweeps lost", "Last sweep to subscriber: median", "99th percentile")
    row(len(clouds), points, int(lost), f"{median_ms:.1f} ms", f"{p99_ms:.1f} ms")


def latencies_ms(clouds, arrivals_s):
    """Return the time from each cloud's last sweep to its arrival, for all but the last cloud."""
    # A cloud is stamped with its first sweep, which comes one period after the previous one's last.
    starts_s = np.array([seconds(cloud.header.stamp) for cloud in clouds])
    last_sweeps_s = starts_s[1:] - SWEEP_PERIOD_S
    return 1e3 * (np.array(arrivals_s[:-1]) - last_sweeps_s)


def cpu_time_s(process):
    times = process.cpu_times()
    return times.user + times.system


def resident_mb(process):
    return process.memory_info().rss / 1e6
