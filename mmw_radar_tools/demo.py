"""The dragline demo: the emulator and the three nodes over DDS, scored when they have stopped."""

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

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import InputError, require
from mmw_radar_driver.output import atomic, check_output, to_json
from mmw_radar_perception.formats.rasters import write_geotiff
from mmw_radar_perception.terrain.comparison import compare
from mmw_radar_perception.terrain.files import read_surface
from mmw_radar_perception.terrain.store import read_map
from mmw_radar_sim import scoring
from mmw_radar_sim.dragline import DraglineScene
from mmw_radar_sim.worlds import make_scene
from mmw_radar_tools.pictures.terrain import draw_demo
from mmw_radar_tools.supervisor import Nodes
from mmw_radar_tools.terminal import Progress

_START_S, _SETTLE_S = 300.0, 20.0


class _Stopped(Exception):
    pass


@dataclass(frozen=True)
class _Run:
    """What the nodes told of themselves. Times are the scene's."""

    counts: dict[str, int]
    reference_s: float | None
    end_s: float
    bucket: Array  # time, x, y, z


def run_demo(config: Config, duration_s: float, out: Path, stop: threading.Event) -> dict | None:
    """Returns the summary, or None if it was stopped first."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder") from error
    check_output(out / "summary.json", [".json"])
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(40 + os.getpid() % 50))
    with tempfile.TemporaryDirectory() as folder, (out / "nodes.log").open("w") as log:
        file, namespace = Path(folder, "map.npz"), f"/demo_{os.getpid()}"
        own = {"device.host": "127.0.0.1", "device.port": _free_port(), "device.autostart": False}
        config = config.updated(own | {"terrain.file": str(file)})
        print("starting the nodes (a first run compiles them)", file=sys.stderr)
        try:
            with Nodes(config, namespace, sim=True, log=log) as nodes:
                scene = make_scene(config)
                assert isinstance(scene, DraglineScene)
                run = _scan(nodes, namespace, scene.swing_s, duration_s, stop)
        except _Stopped:
            return None
        return _score(run, file, scene, out)


def _scan(
    nodes: Nodes, namespace: str, swing_s: float, duration_s: float, stop: threading.Event
) -> _Run:
    require("rclpy", "ros")
    from mmw_radar_tools.ros.observer import Observer

    def tick() -> None:
        if stop.is_set():
            raise _Stopped
        nodes.check()

    with closing(Observer(namespace, tick)) as ros, Progress("scanning") as progress:

        def ready() -> bool:
            linked = all(ros.value(node, "subscribers") > 0 for node in ("driver", "processing"))
            return linked and {"terrain", "emulator"} <= set(ros.values)

        def scanned(until_s: float) -> bool:
            progress.update(time.monotonic() - start_s, duration_s)
            return time.monotonic() - start_s >= until_s

        def settled() -> bool:
            fresh = min(ros.value(node, "stamp_s") for node in ros.values) > stopped_s
            sweeps = ros.value("processing", "sweeps_processed") == ros.value(
                "emulator", "sweeps_sent"
            )
            return (
                fresh
                and sweeps
                and ros.value("terrain", "received") == ros.value("processing", "points")
            )

        if not ros.wait(ready, _START_S):
            raise SystemExit("error: the nodes did not find each other; see nodes.log")
        print(f"swinging, digging and dumping for {duration_s:g} s", file=sys.stderr)
        ros.change_driver("configure")
        ros.change_driver("activate")
        start_s, referenced = time.monotonic(), False
        if duration_s > swing_s:  # the first swing surveys the pit; digging starts a second later
            ros.wait(lambda: scanned(swing_s + 0.5), np.inf)
            referenced = ros.trigger("terrain/set_reference")
        ros.wait(lambda: scanned(duration_s), np.inf)
        ros.change_driver("deactivate")
        stopped_s = time.time()
        ros.wait(settled, _SETTLE_S)

        zero_s = ros.value("emulator", "stamp_s") - ros.value("emulator", "scene_time_s")
        counts = {
            "sweeps_sent": int(ros.value("emulator", "sweeps_sent")),
            "sweeps_processed": int(ros.value("processing", "sweeps_processed")),
            "points": int(ros.value("terrain", "received")),
        }
        bucket = np.reshape(ros.bucket, (-1, 4)) - [zero_s, 0, 0, 0]
        return _Run(counts, swing_s if referenced else None, stopped_s - zero_s, bucket)


def _score(run: _Run, file: Path, scene: DraglineScene, out: Path) -> dict[str, Any]:
    surface, reference = read_surface(file), read_map(file).reference
    if not np.isfinite(surface.height_m).any():
        raise InputError("the radar saw no ground; check the scene and the settings")
    ground = scene.ground(run.end_s).height_m
    summary: dict[str, Any] = {"simulated": True, "duration_s": run.end_s, **run.counts}
    summary |= scoring.score_map(surface, ground)
    volumes = compare(reference, surface) if reference else None
    if volumes and run.reference_s:
        cut, fill = scoring.true_volumes(surface, scene.ground(run.reference_s).height_m, ground)
        summary["volumes"] = volumes.figures() | {"true_cut_m3": cut, "true_fill_m3": fill}
    misses = np.linalg.norm(run.bucket[:, 1:] - scene.bucket_m(run.bucket[:, 0]), axis=1)
    rms_m = float(np.sqrt(np.mean(misses**2))) if len(misses) else None
    summary["bucket"] = {"sightings": len(misses), "rms_error_m": rms_m}

    write_geotiff(out / "terrain.tif", surface)
    tip_m = scene.poses(np.linspace(0, min(run.end_s, scene.swing_s))).position_m
    truth = scoring.true_surface(surface, ground)
    draw_demo(out / "terrain.png", surface, truth, volumes, tip_m, run.bucket[:, 1:], summary)
    with atomic(out / "summary.json") as scratch:
        scratch.write_text(to_json(summary, indent=2) + "\n")
    return summary | {"picture": str(out / "terrain.png")}


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
