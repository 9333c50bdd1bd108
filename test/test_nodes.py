"""The nodes as separate processes, over real DDS."""

import json
import os
import re
import signal
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack, closing
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from processes import ROOT, alive, command, node, started, until, write_config

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mmw_radar_driver.cloud_fields import read_cloud
from mmw_radar_driver.ros.messages import LATCHED
from mmw_radar_perception.terrain.files import read_surface
from mmw_radar_tools.ros.observer import Observer

SLOW = {"sim_rays": 16, "terrain_publish_period_s": 1}


@pytest.fixture
def ros(request):
    namespace = "/" + re.sub(r"\W+", "_", request.node.name).strip("_")[-40:].lstrip("_0123456789")
    with closing(Observer(namespace, lambda: None)) as observer:
        observer.namespace = namespace
        yield observer


def wait(ros, condition):
    assert ros.wait(condition, 150), ros.values


def test_the_whole_chain_from_sweeps_to_a_map_that_survives_kill_9(ros, tmp_path):
    file, log = tmp_path / "map.npz", tmp_path / "log"
    mount = {"pose_mount_xyz_m": [1, 2, 3], "pose_mount_rpy_deg": [0, 20, 90]}
    config = write_config(tmp_path / "a.yaml", terrain_file=str(file), **SLOW, **mount)
    got = defaultdict(list)
    for topic, kind in (("map", PointCloud2), ("markers", MarkerArray)):
        ros.node.create_subscription(kind, f"terrain/{topic}", got[topic].append, LATCHED)
    with ExitStack() as stack:
        names = "emulator", "driver", "processing", "terrain"
        *_, terrain = [
            stack.enter_context(started(node(n, config, ros.namespace), log)) for n in names
        ]
        wait(ros, lambda: got["map"] and got["map"][-1].width > 3000)
        assert ros.trigger("terrain/set_reference")
        wait(ros, lambda: ros.report.get("cut_m3") is not None and not ros.report["bucket"]["lost"])
        jsonschema.validate(
            ros.report, json.loads((ROOT / "config/terrain_report.schema.json").read_text())
        )
        cells = read_cloud(got["map"][-1])
        assert cells.dtype.names == ("x", "y", "z", "sigma_m", "count", "age_s")
        assert -21 < np.median(cells["z"]) < -13  # the pit's floor
        assert len(got["markers"][-1].markers[0].points) > 3000
        check_rviz_file(ros, ROOT / "config/dragline.rviz")

        request = DescribeParameters.Request(names=["chirp.bandwidth_hz"])
        described = ros.call(DescribeParameters, "driver/describe_parameters", request).descriptors
        assert described[0].description == "Swept bandwidth (Hz)"

        ros.change_driver("deactivate")
        wait(ros, lambda: ros.messages.get("emulator") == "idle")
        wait(ros, lambda: ros.messages["terrain"] == "waiting for points")
        assert ros.trigger("terrain/save")
        terrain.kill()
        terrain.wait()
        known = np.isfinite(read_surface(file).height_m).sum()
        ros.wait(lambda: False, 0.5)
        got["map"].clear()
        stack.enter_context(started(node("terrain", config, ros.namespace), log))
        wait(ros, lambda: got["map"])
        assert got["map"][-1].width == known
        assert ros.trigger("terrain/reset")
        wait(ros, lambda: got["map"][-1].width == 0)
        assert not ros.trigger("terrain/set_reference")
    assert "Traceback" not in log.read_text()


def check_rviz_file(ros, file):
    kinds = {
        "PointCloud2": "sensor_msgs/msg/PointCloud2",
        "MarkerArray": "visualization_msgs/msg/MarkerArray",
    }
    displays = [
        d
        for d in yaml.safe_load(file.read_text())["Visualization Manager"]["Displays"]
        if "Topic" in d
    ]
    assert displays
    for display in displays:
        topic = display["Topic"]
        (offer,) = ros.node.get_publishers_info_by_topic(
            topic["Value"].replace("/radar", ros.namespace)
        )
        assert offer.topic_type == kinds[display["Class"].split("/")[1]]
        assert offer.qos_profile.reliability.name == "RELIABLE"
        assert offer.qos_profile.durability.name == topic["Durability Policy"].upper().replace(
            " ", "_"
        )


@pytest.mark.skipif(not find_spec("cyclonedds"), reason="needs cyclonedds")
def test_another_dds_receives_the_clouds(tmp_path):
    config = write_config(tmp_path / "a.yaml", **SLOW)
    script = Path(__file__).with_name("cyclone_subscriber.py")
    with ExitStack() as stack:
        for name in ("emulator", "driver", "processing"):
            stack.enter_context(started(node(name, config, "/cyclone"), tmp_path / "log"))
        result = subprocess.run(
            [sys.executable, script, "rt/cyclone/points"], capture_output=True, timeout=120
        )
    assert result.returncode == 0, result.stderr
    cloud = json.loads(result.stdout)
    assert cloud["fields"][:7] == ["x", "y", "z", "intensity", "range", "snr", "time"]
    assert cloud["frame"] == "radar" and 30 < cloud["median_range_m"] < 100


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_the_sensor_and_leaves_no_process(ros, tmp_path, number):
    config, log = write_config(tmp_path / "a.yaml", "stope", sim_rays=8), tmp_path / "log"
    with (
        started(node("emulator", config, ros.namespace), tmp_path / "sensor.log"),
        started(command("run", config, "--namespace", ros.namespace), log) as run,
    ):
        wait(ros, lambda: ros.value("processing", "points") > 0)
        children = run.children(recursive=True)
        os.killpg(run.pid, number)
        assert run.wait(60) == (-number if number == signal.SIGKILL else 0)
        until(lambda: not alive(children))
        wait(ros, lambda: ros.messages["emulator"] == "idle")
    assert len(children) >= 2 and "Traceback" not in log.read_text()


@pytest.mark.parametrize("name", ["driver", "processing", "terrain"])
def test_a_node_refuses_a_misspelt_setting(tmp_path, name):
    config = write_config(tmp_path / "a.yaml", radar_beamwith_deg=2)
    result = subprocess.run(
        node(name, config, "/refusing"), capture_output=True, text=True, timeout=120
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "did you mean 'radar.beamwidth_deg'" in result.stderr


def test_the_demo(tmp_path):
    arguments = command("demo", "dragline", "--duration", 5, "--out", tmp_path, "--json")
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=400)
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary.items() <= json.loads(result.stdout).items()
    assert summary["sweeps_processed"] == summary["sweeps_sent"] > 5000
    assert summary["rms_error_m"] < 0.15
    assert np.isfinite(read_surface(tmp_path / "terrain.tif").height_m).sum() > 2000
    assert (tmp_path / "terrain.png").stat().st_size > 50_000
