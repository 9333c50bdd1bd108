"""What every demo does: start the nodes, let the radar scan, stop it, and count the sweeps."""

import importlib
import os
import socket
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.output import atomic, check_output, to_json
from mmw_radar_sim.worlds import make_scene
from mmw_radar_tools.machines import PERCEPTION, emulated, lossless, node_names
from mmw_radar_tools.ros.observer import Observer
from mmw_radar_tools.settings import View
from mmw_radar_tools.supervisor import Nodes
from mmw_radar_tools.terminal import Progress

_START_S, _SETTLE_S = 300.0, 20.0


class _Stopped(Exception):
    pass


@dataclass
class Stage:
    """A demo's module has `STORY`, `DURATION_S`, `SETTINGS`, and `perform(stage)`, which scores."""

    config: Config
    ros: Observer
    scene: Any
    duration_s: float
    out: Path
    _start_s: float = np.nan

    def scan(self, until_s: float = np.inf) -> None:
        """Let the radar run until this time from its start, or else to the end."""
        if np.isnan(self._start_s):
            self.ros.wait(lambda: False, 0.5)  # for the demo's own subscriptions to be found
            self.ros.change_driver("configure")
            self.ros.change_driver("activate")
            self._start_s = time.monotonic()
        with Progress("scanning") as progress:
            while (elapsed_s := time.monotonic() - self._start_s) < min(until_s, self.duration_s):
                progress.update(elapsed_s, self.duration_s)
                self.ros.wait(lambda: False, 0.05)
        if until_s >= self.duration_s:
            self.ros.change_driver("deactivate")
            self.duration_s, stopped_s = time.monotonic() - self._start_s, time.monotonic()
            self.ros.wait(lambda: self._settled(stopped_s), _SETTLE_S)

    def scene_s(self, time_s: Any) -> Any:
        """The scene's time at a stamp."""
        return np.asarray(time_s) - self.ros.value("emulator", "scene_zero_s")

    def _settled(self, stopped_s: float) -> bool:
        ros, name = self.ros, PERCEPTION[self.config.profile]
        fresh = (
            min(ros.value(node, "heard_s") for node in ros.values if ":" not in node)
            > stopped_s + 0.1
        )
        counted = ros.value("processing", "sweeps_processed") == ros.value(
            "emulator", "sweeps_sent"
        )
        behind = ros.value(name, "received") < ros.value("processing", "points")
        return fresh and counted and not behind and not ros.value(name, "surveys_under_way") > 0


def run_demo(
    config: Config, duration_s: float | None, out: Path, view: bool, stop: threading.Event
) -> dict | None:
    """Returns the summary, or None if it was stopped first."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder") from error
    check_output(out / "summary.json", [".json"])
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(40 + os.getpid() % 50))
    demo = importlib.import_module(f"mmw_radar_tools.ros.demos.{config.profile}")
    with tempfile.TemporaryDirectory() as folder, (out / "nodes.log").open("w") as log:
        own: dict[str, Any] = {
            "device.port": _free_port(),
            "device.autostart": False,
            "modbus.enabled": False,
        }
        own |= {"terrain.file": f"{folder}/map.npz", "bucket.log": "", "stope.history": ""}
        namespace = f"/demo_{os.getpid()}"
        config = emulated(Config(config.profile, {**demo.SETTINGS, **config.values, **own}))
        config = lossless(config, namespace)
        names = node_names(config, emulator=True, view=view)
        print("starting the nodes (a first run compiles them)", file=sys.stderr)

        def tick() -> None:
            if stop.is_set():
                raise _Stopped
            nodes.check()

        try:
            with (
                Nodes(config, namespace, names, log) as nodes,
                closing(Observer(namespace, tick)) as ros,
            ):
                stage = Stage(config, ros, make_scene(config), duration_s or demo.DURATION_S, out)
                summary = _perform(stage, demo, names)
        except _Stopped:
            return None
    with atomic(out / "summary.json") as scratch:
        scratch.write_text(to_json(summary, indent=2) + "\n")
    return summary | {"picture": str(out / f"{PERCEPTION[config.profile]}.png")}


def _perform(stage: Stage, demo: Any, names: list[str]) -> dict[str, Any]:
    def ready() -> bool:
        linked = all(ros.value(node, "subscribers") > 0 for node in ("driver", "processing"))
        return linked and set(names) <= set(ros.values)

    if not (ros := stage.ros).wait(ready, _START_S):
        raise SystemExit("error: the nodes did not find each other; see nodes.log")
    if "view" in names:
        page = stage.config.get(View)
        print(f"watch at http://{page.host}:{page.port}", file=sys.stderr)
    print(f"{demo.STORY} for {stage.duration_s:g} s", file=sys.stderr)
    scores = demo.perform(stage)
    counts = {
        "sweeps_sent": int(ros.value("emulator", "sweeps_sent")),
        "sweeps_processed": int(ros.value("processing", "sweeps_processed")),
        "points": int(ros.value("processing", "points")),
    }
    return {"simulated": True, "duration_s": stage.duration_s, **counts, **scores}


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
