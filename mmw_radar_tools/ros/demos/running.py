"""What every demo does: start the nodes, perform, and count the sweeps.

A demo's module has `STORY`, `DURATION_S`, `SETTINGS`, `SCENE`, which is the kind of scene that it
can score, and `perform(stage)`, which scores it. It may have `prepare(config, folder)`, which
writes the files that its nodes need and returns the config that names them.
"""

import importlib
import os
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path
from typing import Any

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import check_output, write_json
from mmw_radar_sim.worlds import make_scene
from mmw_radar_tools.machines import (
    PERCEPTION,
    emulated,
    node_names,
    with_reliable_qos,
    without_persistence,
)
from mmw_radar_tools.ros.demos.stage import Stage
from mmw_radar_tools.ros.observer import Observer
from mmw_radar_tools.settings import View
from mmw_radar_tools.supervisor import Nodes, free_port

_START_S = 300.0


class _Stopped(Exception):
    pass


def run_demo(
    config: Config, duration_s: float | None, out: Path, view: bool, stop: threading.Event
) -> dict | None:
    """Returns the summary, or None if it was stopped first."""
    demo = importlib.import_module(f"mmw_radar_tools.ros.demos.{config.profile}")
    config = Config(config.profile, {**demo.SETTINGS, **config.values})
    if not isinstance(scene := make_scene(config), demo.SCENE):
        raise InputError("this demo scores its own scene; leave out --scene, or use `run --sim`")
    _make_folder(out)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(40 + os.getpid() % 50))
    namespace = f"/demo_{os.getpid()}"
    names = node_names(config, emulator=True, view=view)

    def tick() -> None:
        if stop.is_set():
            raise _Stopped
        nodes.check()

    print("starting the nodes (a first run compiles them)", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder, (out / "nodes.log").open("w") as log:
        config = _staged(config, namespace, Path(folder))
        if hasattr(demo, "prepare"):
            config = demo.prepare(config, Path(folder))
        with (
            Nodes(config, namespace, names, log) as nodes,
            closing(Observer(namespace, tick)) as ros,
        ):
            try:
                stage = Stage(config, ros, scene, duration_s or demo.DURATION_S, out)
                summary = _perform(stage, demo, names)
            except _Stopped:
                return None
    write_json(out / "summary.json", summary)
    return summary | {"picture": str(out / f"{PERCEPTION[config.profile]}.png")}


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder") from error
    check_output(out / "summary.json", [".json"])


def _staged(config: Config, namespace: str, folder: Path) -> Config:
    own = {
        "device.port": free_port(),
        "device.autostart": False,
        "terrain.file": str(folder / "map.npz"),
    }
    return with_reliable_qos(emulated(without_persistence(config)), namespace).updated(own)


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
