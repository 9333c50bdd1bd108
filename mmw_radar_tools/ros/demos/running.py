"""What every demo does: start the nodes on the emulator, run the demo, and write its summary.

Each profile has a module of its name in this folder, with:

- `STORY`: what happens, as a phrase for the terminal.
- `DURATION_S`: how long the radar scans by default.
- `SETTINGS`: settings of its own, which the user's config overrides.
- `SCENE`: the class of scene that it can score.
- `perform(stage)`: runs the radar, writes its files, and returns its scores as a record.
- Optionally `with_defaults(config)`: adds settings that depend on the user's, such as on the seed.
- Optionally `prepare(backstage)`: does what must come before the nodes start, such as writing the
  files that they need. What it returns is `stage.prepared`.
"""

import importlib
import os
import posixpath
import sys
import tempfile
import threading
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.presence import SIMULATED
from mmw_radar_core.records import to_plain
from mmw_radar_core.safe_files import check_output, write_json
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_sim.scenes.factory import make_scene
from mmw_radar_tools.machines import (
    PERCEPTION,
    Deployment,
    node_names,
    with_emulator,
    with_reliable_qos,
)
from mmw_radar_tools.ros.demos.stage import Backstage, Stage
from mmw_radar_tools.ros.observer import Observer
from mmw_radar_tools.settings import View
from mmw_radar_tools.supervisor import NodeProcesses, isolated

_START_TIMEOUT_S = 300.0  # a first start compiles the kernels
_DOMAIN_IDS = range(40, 90)  # the tests use lower ones, and the benchmarks higher


@dataclass(frozen=True)
class RunSummary:
    """The part of the summary that all demos share. The demo's own scores follow it."""

    simulated: bool  # always true, so that nobody takes the figures for field results
    duration_s: float
    sweeps_sent: int
    sweeps_processed: int
    points: int


class _Interrupted(Exception):
    """The user has stopped the demo."""


class _Nodes:
    """All the nodes of a demo, which are stopped when `stack` closes.

    Attributes:
        names: Theirs, relative to the demo's namespace.
    """

    def __init__(
        self, namespace: str, stack: ExitStack, log: IO[str], stop: threading.Event
    ) -> None:
        self.names: list[str] = []
        self._namespace, self._stack, self._log, self._stop = namespace, stack, log, stop
        self._groups: list[NodeProcesses] = []

    def start(self, deployment: Deployment) -> None:
        self._groups.append(self._stack.enter_context(NodeProcesses(deployment, self._log)))
        for name in deployment.names:
            self.names.append(posixpath.relpath(f"{deployment.namespace}/{name}", self._namespace))

    def check(self) -> None:
        """Raise on a stop, or if a node has ended. Every wait calls this."""
        if self._stop.is_set():
            raise _Interrupted
        for group in self._groups:
            group.check()


def run_demo(
    config: Config, duration_s: float | None, out: Path, view: bool, stop: threading.Event
) -> dict[str, Any] | None:
    """Run the demo of the config's profile, on this host only.

    Args:
        duration_s: How long the radar scans, or None for the demo's own duration.
        out: The folder for summary.json, nodes.log and the demo's files. It is made if need be.
        view: Serve the operator's page too.
        stop: Abandons the demo when it is set.

    Returns:
        The keys of `RunSummary`, the demo's scores and the picture's path, or None if stopped.

    Raises:
        InputError: The demo cannot score the config's scene, or `out` cannot be written.
    """
    demo = importlib.import_module(f"mmw_radar_tools.ros.demos.{config.profile}")
    config = Config(config.profile, {**demo.SETTINGS, **config.values})
    if hasattr(demo, "with_defaults"):
        config = demo.with_defaults(config)
    scene = make_scene(config)
    if not isinstance(scene, demo.SCENE):
        raise InputError("this demo scores its own scene; leave out --scene, or use `run --sim`")
    check_feasible(with_emulator(config))  # before any slow preparation
    _make_output_folder(out)
    namespace = _isolate_from_other_nodes()
    names = node_names(config, emulator=True, view=view)
    if duration_s is None:
        duration_s = demo.DURATION_S

    print("starting (a first run compiles the nodes)", file=sys.stderr)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        log = stack.enter_context((out / "nodes.log").open("w"))
        config = _configure_nodes(config, namespace, scratch)
        deployment = isolated(Deployment(config, namespace, names), SIMULATED)
        if domain := deployment.environment.get("ROS_DOMAIN_ID"):
            os.environ["ROS_DOMAIN_ID"] = domain  # they have moved, and the observer must follow
        nodes = _Nodes(namespace, stack, log, stop)
        backstage = Backstage(deployment, scene, scratch, nodes.start, nodes.check)
        try:
            prepared = demo.prepare(backstage) if hasattr(demo, "prepare") else None
            nodes.start(backstage.deployment)
            ros = stack.enter_context(closing(Observer(namespace, nodes.check)))
            _wait_for_nodes(ros, nodes.names)
            stage = Stage(backstage.config, ros, scene, duration_s, out, prepared)
            summary = _perform(demo, stage, view)
        except _Interrupted:
            return None
    write_json(out / "summary.json", summary)
    return summary | {"picture": str(out / f"{PERCEPTION[config.profile]}.png")}


def _make_output_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another folder") from error
    check_output(out / "summary.json", [".json"])


def _isolate_from_other_nodes() -> str:
    """Keep ROS on this host and by default in a domain of its own. Return a unique namespace."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_DOMAIN_ID", str(_DOMAIN_IDS[os.getpid() % len(_DOMAIN_IDS)]))
    return f"/demo_{os.getpid()}"


def _configure_nodes(config: Config, namespace: str, scratch: Path) -> Config:
    """Point the driver at an emulator, and keep the machine's own files safe."""
    config = with_reliable_qos(with_emulator(config), namespace)
    return config.updated(
        {
            "device.autostart": False,  # the demo starts the radar once it has subscribed
            "terrain.file": str(scratch / "map.npz"),
        }
    )


def _wait_for_nodes(ros: Observer, names: list[str]) -> None:
    """Wait until every node publishes diagnostics, and `sweeps` and `points` have subscribers.

    The driver and the processing node, which publish those, count them in their diagnostics. Each
    node beside the machine's own is one more subscriber to `points`.
    """
    beside = sum("/" in name for name in names)

    def ready() -> bool:
        linked = ros.value("driver", "subscribers") > 0
        linked &= ros.value("processing", "subscribers") > beside
        return linked and all(name in ros.values for name in names)

    if not ros.wait(ready, _START_TIMEOUT_S):
        raise SystemExit("error: the nodes did not find each other; see nodes.log")


def _perform(demo: ModuleType, stage: Stage, view: bool) -> dict[str, Any]:
    """Announce and run the demo, and return the run's counts followed by the demo's scores."""
    if view:
        page = stage.config.get(View)
        print(f"watch at http://{page.host}:{page.port}", file=sys.stderr)
    print(f"{demo.STORY} for {stage.duration_s:g} s", file=sys.stderr)
    scores = demo.perform(stage)
    run = RunSummary(
        simulated=True,
        duration_s=stage.duration_s,
        sweeps_sent=int(stage.ros.value("emulator", "sweeps_sent")),
        sweeps_processed=int(stage.ros.value("processing", "sweeps_processed")),
        points=int(stage.ros.value("processing", "points")),
    )
    return to_plain(run) | to_plain(scores)
