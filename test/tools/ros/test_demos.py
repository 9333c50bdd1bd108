"""Each demo, and while it runs: its rviz file, and its report's schema and panel."""

import json
from contextlib import closing

import jsonschema
import pytest
import yaml

from support import ROOT
from support.interface import RELEASED, json_keys
from support.processes import QUICK_START, command, started, wait, write_config

pytest.importorskip("rclpy")

from sensor_msgs import msg as sensor_msgs
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.ros.messages import LATCHED, SUBSCRIBE
from mmw_radar_tools.machines import PERCEPTION
from mmw_radar_tools.ros.observer import Observer
from mmw_radar_tools.view.panel import panel

# An unknown score is None, which fails every comparison below with a TypeError.


def check_dragline(summary):
    assert summary["scored_m2"] > 2000  # a map of a few lucky cells must not pass
    assert summary["rms_error_m"] < 0.2  # 0.12 to 0.15 on a busy computer
    assert summary["within_two_sigma"] > 0.9
    installed, aligned = summary["before_and_after"]
    assert installed["rms_error_m"] > 0.4 and aligned["rms_error_m"] == summary["rms_error_m"]
    assert len(summary["installation_errors"]) == 8
    for error in summary["installation_errors"]:
        assert error["found"] == pytest.approx(error["true"], rel=0.5), error["value"]


def check_shovel(summary):
    assert summary["passes"] == summary["loads"] == summary["true_loads"] == 1
    assert summary["total_m3"] == pytest.approx(summary["true_total_m3"], rel=0.02)
    assert summary["worst_error_of_capacity"] < 0.02
    assert summary["tooth_lost"] is False and summary["tooth_alarm"] is False


def check_orepass(summary):
    assert summary["simulated_s"] > 100
    assert summary["readings"] > 50
    assert summary["median_error_m"] < 0.3  # of the readings that have a level
    assert summary["within_half_a_metre"] > 0.9  # of all readings


def check_stope(summary):
    assert summary["worst_error"]["void_m3"] < 0.015 * summary["void_m3"]
    assert summary["worst_error"]["level_m"] < 0.5
    assert summary["wall_alarm"] is False


def check_guard(summary):
    # A guard that never alarms scores 0 on the first, and one that always does 0 on the second.
    assert summary["occupied_while_inside"] > 0.6
    # In so short a run, one wait for `guard.clear_s` is a fifth of the empty zones' time.
    assert summary["clear_while_outside"] > 0.3
    assert summary["state_once_stopped"] == "blind"


FEW_RAYS = {"sim_rays": 16}
# Each demo's duration in seconds, settings that make it cheaper, and the check of its summary.
DEMOS = {
    "dragline": (3, FEW_RAYS, check_dragline),
    "shovel": (7.5, {}, check_shovel),  # few rays would make a tooth's echo too erratic
    "orepass": (3.5, FEW_RAYS | QUICK_START, check_orepass),
    "stope": (10, FEW_RAYS, check_stope),
    "guard": (4.5, FEW_RAYS, check_guard),
}


@pytest.mark.parametrize("machine", DEMOS)
def test_the_demo(tmp_path, machine):
    duration_s, quicker, check_summary = DEMOS[machine]
    name = PERCEPTION[machine]
    # On a busy computer the clouds may pause, which must not make the guard blind.
    config = write_config(tmp_path / "a.yaml", machine, guard_blind_s=1.5, **quicker)
    options = "--duration", duration_s, "--out", tmp_path, "--config", config
    arguments = command("demo", machine, *options)
    with (
        started(arguments, tmp_path / "log") as demo,
        closing(Observer(f"/demo_{demo.pid}")) as ros,
    ):
        reports = ros.reports(name)
        check_rviz_file(ros, ROOT / f"config/{machine}.rviz")
        wait(ros, lambda: demo.poll() is not None)
    assert demo.returncode == 0 and "Traceback" not in (tmp_path / "nodes.log").read_text()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["sweeps_processed"] == summary["sweeps_sent"] > 2000
    check_summary(summary)
    released = RELEASED["demos"][machine]
    assert json_keys(summary) >= set(released["summary"])
    assert {file.name for file in tmp_path.iterdir()} >= set(released["files"])
    assert (tmp_path / f"{name}.png").stat().st_size > 30_000
    schema = json.loads((ROOT / f"config/{name}_report.schema.json").read_text())
    for report in (reports[0], reports[-1]):
        jsonschema.validate(report, schema)
        assert "2.3em" in panel(machine, report, {}, "")


def check_rviz_file(ros, file):
    """Each display's topic is published with its type and QoS, in a frame that rviz can place."""
    manager = yaml.safe_load(file.read_text())["Visualization Manager"]
    received, earlier = {}, set(ros.node.subscriptions)
    for display in (display for display in manager["Displays"] if "Topic" in display):
        topic, kind = display["Topic"], display["Class"].split("/")[1]
        latched = topic["Durability Policy"] == "Transient Local"
        assert topic["Reliability Policy"] == ("Reliable" if latched else "Best Effort")
        name = topic["Value"].removeprefix("/radar/")
        kind = getattr(sensor_msgs, kind, MarkerArray)
        received[name] = ros.collect(name, kind, LATCHED if latched else SUBSCRIBE)
    wait(ros, lambda: received and all(received.values()))
    for subscription in set(ros.node.subscriptions) - earlier:  # they cost the nodes much work
        ros.node.destroy_subscription(subscription)
    for first, *_ in received.values():
        frame = getattr(first, "markers", [first])[0].header.frame_id
        assert frame in (manager["Global Options"]["Fixed Frame"], "radar")
