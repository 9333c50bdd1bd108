"""How soon results flow again after a fault, and how true the stamps are.

Set MACHINES to some of the profiles, such as "guard orepass", to kill only their nodes.
"""

import os
import shutil
import tempfile
import time
from contextlib import ExitStack, closing
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measuring import row, span, table
from sensor_msgs.msg import PointCloud2

from mmw_radar_driver import load_config
from mmw_radar_tools.machines import PERCEPTION
from mmw_radar_tools.ros.observer import Observer
from mmw_radar_tools.sections import SECTIONS
from support.processes import (
    check_started,
    child_node,
    command,
    node,
    running,
    serving,
    started,
    write_config,
)

TIMEOUT_S = 180
STEADY_S = 3  # of results before each kill
# What each machine has besides its defaults. A stope's scan would take a minute.
SETTINGS = {
    "shovel": {"scanner_azimuth_min_deg": -32, "scanner_azimuth_max_deg": 32},
    "stope": {"scanner_nod_period_s": 10, "stope_scan_s": 10},
    "guard": {"guard_zones": ["all: 20"]},
}
# The time of the latest measurement in each machine's report, or None if it holds none.
MEASURED_S = {
    "dragline": lambda report: report["time_s"],
    "shovel": lambda report: report["loads"][-1]["time_s"] if report["loads"] else None,
    "orepass": lambda report: report["time_s"] if report["levels"][0]["status"] == "good" else None,
    "stope": lambda report: report["time_s"],
    "guard": lambda report: report["time_s"] if report["state"] != "blind" else None,
}
QUICK_MACHINES = "orepass", "guard"  # their results follow at once on the driver's and processing's


def main(seed):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder
        machines = os.environ.get("MACHINES", "").split()
        table(
            "Under",
            "Machine",
            "Killed",
            "Seconds until it runs",
            "Of which waiting for a core",
            "Until a new result",
        )
        for starter in ("run", "launch") if find_spec("launch_ros") else ("run",):
            for machine in machines or PERCEPTION:
                kills(Path(folder), starter, machine, seed)
        if machines:
            return
        file = write_config(Path(folder, "a.yaml"), "orepass", sim_rays=4, sim_seed=seed)
        power_cycles(file)
        stamps(load_config(file).updated({"faults.jitter_s": 0.002, "faults.drift_ppm": 100}))


def kills(folder, starter, machine, seed):
    """Kill -9 a live machine's nodes in turn, with its files on, and print a row for each.

    A shovel's or a stope's next result must wait for the next pass or whole scan.
    """
    name, namespace = PERCEPTION[machine], f"/{starter}_{machine}"
    stored = [key for section in SECTIONS for key in section.stored_keys()]
    files = {key.replace(".", "_"): f"$STATE/{key}.jsonl" for key in stored}
    files |= {"terrain_file": "$STATE/map.npz", "terrain_save_period_s": 2}
    values = files | SETTINGS.get(machine, {})
    config = write_config(folder / "a.yaml", machine, sim_rays=8, sim_seed=seed, **values)
    arguments = command("run", config, "--namespace", namespace)
    if starter == "launch":
        launch = [shutil.which("ros2"), "launch", "mmw_radar", f"{machine}.launch.py"]
        arguments = [*launch, f"config:={config}", f"namespace:={namespace}"]
    with (
        closing(Observer(namespace, check_started)) as ros,
        started(node("emulator", config, namespace), folder / "log", echo=False),
        started(arguments, folder / "log", echo=False) as parent,
    ):
        reports = ros.reports(name)
        time_recovery(ros, machine, reports, parent, name)
        for victim in ("driver", "processing", name) if machine in QUICK_MACHINES else (name,):
            ros.listen(STEADY_S)
            child_node(parent, victim).kill()
            waits_s = time_recovery(ros, machine, reports, parent, victim)
            row(starter, machine, victim, *(f"{wait_s:.1f}" for wait_s in waits_s))


def time_recovery(ros, machine, reports, parent, victim):
    """Time a node's start, from now.

    Returns:
        The seconds until it says "running", which it does at most a second after its input flows;
        how many of those other programs kept it from a core; and those until a new measurement.
    """
    start_s = time.time()
    ros.listen(0.5)  # for what was on its way
    ros.messages.pop(victim, None)
    since_s = time.time()
    reached_s = {}

    def has_recovered():
        if ros.messages.get(victim) == "running" and "running" not in reached_s:
            reached_s["running"] = time.time() - start_s
            reached_s["queued"] = queued_s(child_node(parent, victim))
        if reports and (MEASURED_S[machine](reports[-1]) or 0) > since_s:
            reached_s.setdefault("result", time.time() - start_s)
        return len(reached_s) == 3

    ros.wait(has_recovered, TIMEOUT_S)
    return [reached_s.get(stage, np.inf) for stage in ("running", "queued", "result")]


def queued_s(process):
    """Return how long a process's main thread has been ready to run, but had no core."""
    _, queued_ns, _ = Path(f"/proc/{process.pid}/schedstat").read_text().split()
    return int(queued_ns) / 1e9


def power_cycles(file):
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
