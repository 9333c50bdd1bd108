"""How soon points flow again after a fault, and how true the stamps are."""

import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from measuring import row, span, table
from sensor_msgs.msg import PointCloud2

from mmw_radar_driver import load_config
from mmw_radar_tools.ros.observer import Observer
from support.processes import node, running, serving, started, write_config


def main(seed):
    with tempfile.TemporaryDirectory() as folder:
        file = write_config(Path(folder, "a.yaml"), "orepass", sim_rays=4, sim_seed=seed)
        recovery(file)
        stamps(load_config(file).updated({"faults.jitter_s": 0.002, "faults.drift_ppm": 100}))


def recovery(file):
    with ExitStack() as stack:
        ros = stack.enter_context(closing(Observer("/recovery")))
        clouds = ros.collect("points", PointCloud2)

        def start(name):
            return stack.enter_context(
                started(node(name, file, ros.namespace), file.with_name("log"), False)
            )

        def until_points():
            ros.listen(0.05)
            clouds.clear()
            start_s = time.monotonic()
            assert ros.wait(lambda: clouds, 120)
            return time.monotonic() - start_s + 0.05

        nodes = {name: start(name) for name in ("driver", "processing")}
        waits = []
        used = []
        for _ in range(51):
            with serving(load_config(file)):
                waits.append(until_points())
                driver = nodes["driver"]
                used.append(
                    (driver.num_threads(), driver.num_fds(), driver.memory_info().rss / 1e6)
                )
            ros.listen(0.4)
        table("Fault", "Seconds until points flow", "The driver's growth in threads, files and MB")
        row(
            "50 power cycles",
            span(waits[1:], ".2f"),
            np.subtract(used[-1], used[1]).round(1).tolist(),
        )
        with serving(load_config(file)):
            for name, process in nodes.items():
                until_points()
                process.kill()
                process.wait()
                start(name)
                row(f"{name} killed, from its restart", f"{until_points():.2f}", "")


def stamps(config):
    with serving(config) as firmware, running(config) as (_, blocks):
        time.sleep(40)
        wall_s, device_s = time.time(), firmware.clock_s()
        start_s = firmware._to_clock_s(firmware._first_start_s)
    time_s, sequence = (
        np.concatenate([getattr(b, name) for b in blocks]) for name in ("time_s", "sequence")
    )
    true_s = wall_s + (start_s - device_s) / (1 + 100e-6) + (sequence + 0.5) * 1.1e-3
    table("Link", "Worst error of a stamp after 10 s")
    row(
        "2 ms of jitter each way, 100 ppm of drift",
        f"{1e3 * np.abs(time_s - true_s)[sequence > 9000].max():.2f} ms",
    )
