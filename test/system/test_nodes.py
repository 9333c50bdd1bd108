"""The nodes as separate processes, over real DDS."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest

from mmw_radar_driver import load_config
from support import ROOT
from support.processes import (
    QUICK_START,
    alive,
    command,
    node,
    serving,
    started,
    until,
    wait,
    write_config,
)

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState, LaserScan, PointCloud2, Range
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.ros.messages import LATCHED, header
from mmw_radar_perception.terrain.surface_files import read_surface

FEW_RAYS = {"sim_rays": 16, "terrain_publish_period_s": 1}


def test_the_whole_chain_from_sweeps_to_a_map_that_survives_kill_9(ros, tmp_path):
    file, log = tmp_path / "map.npz", tmp_path / "log"
    mount = {"pose_mount_xyz_m": [1, 2, 3], "pose_mount_rpy_deg": [0, 20, 90]}
    config = write_config(tmp_path / "a.yaml", terrain_file=str(file), **FEW_RAYS, **mount)
    received, reports = defaultdict(list), ros.reports("terrain")
    for topic, kind in (("map", PointCloud2), ("markers", MarkerArray)):
        ros.node.create_subscription(kind, f"terrain/{topic}", received[topic].append, LATCHED)
    with ExitStack() as stack:
        names = "emulator", "driver", "processing", "terrain"
        *_, terrain = [
            stack.enter_context(started(node(n, config, ros.namespace), log)) for n in names
        ]
        wait(ros, lambda: received["map"] and received["map"][-1].width > 3000)
        assert ros.trigger("terrain/set_reference")
        wait(ros, lambda: reports and reports[-1]["cut_m3"] is not None)
        wait(ros, lambda: not reports[-1]["bucket"]["lost"])
        cells = cloud_to_table(received["map"][-1])
        assert cells.dtype.names == ("x", "y", "z", "sigma_m", "count", "age_s")
        assert -21 < np.median(cells["z"]) < -13  # the pit's floor
        assert len(received["markers"][-1].markers[0].points) > 3000

        request = DescribeParameters.Request(names=["chirp.bandwidth_hz"])
        described = ros.call(DescribeParameters, "driver/describe_parameters", request).descriptors
        assert described[0].description == "Swept bandwidth (Hz)"

        ros.change_driver("deactivate")
        wait(ros, lambda: ros.messages.get("emulator") == "idle")
        wait(ros, lambda: ros.messages.get("terrain") == "waiting for points")
        assert ros.trigger("terrain/save")
        terrain.kill()
        terrain.wait()
        known = np.isfinite(read_surface(file).height_m).sum()
        ros.listen(0.5)
        received["map"].clear()
        # The killed node's services stay listed for a while, so a later client could ask too soon.
        reset = ros.node.create_client(Trigger, "terrain/reset")
        set_reference = ros.node.create_client(Trigger, "terrain/set_reference")
        stack.enter_context(started(node("terrain", config, ros.namespace), log))
        wait(ros, lambda: received["map"])
        assert received["map"][-1].width == known
        ros.listen(0.5)
        was_reset = reset.call_async(Trigger.Request())
        wait(ros, lambda: was_reset.done() and received["map"][-1].width == 0)
        was_set = set_reference.call_async(Trigger.Request())
        wait(ros, was_set.done)
        assert was_reset.result().success and not was_set.result().success
    assert "Traceback" not in log.read_text()


@pytest.mark.skipif(not find_spec("cyclonedds"), reason="needs cyclonedds")
def test_another_dds_receives_the_clouds(tmp_path):
    config = write_config(tmp_path / "a.yaml", **FEW_RAYS)
    script = ROOT / "test/support/cyclone_subscriber.py"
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
    config = write_config(tmp_path / "a.yaml", "guard", sim_rays=8)
    log = tmp_path / "log"
    with (
        serving(load_config(config)) as sensor,
        started(command("run", config, "--namespace", ros.namespace), log) as run,
    ):
        wait(ros, lambda: ros.value("processing", "points") > 0)
        assert sensor.port is not None  # where it streams to
        children = run.children(recursive=True)
        os.killpg(run.pid, number)
        assert run.wait(60) == (-number if number == signal.SIGKILL else 0)
        until(lambda: not alive(children))
        until(lambda: sensor.port is None)
    assert len(children) >= 2 and "Traceback" not in log.read_text()


@pytest.mark.parametrize("name", ["driver", "terrain"])
def test_a_node_refuses_a_misspelt_setting(tmp_path, name):
    config = write_config(tmp_path / "a.yaml", radar_beamwith_deg=2)
    result = subprocess.run(
        node(name, config, "/refusing"), capture_output=True, text=True, timeout=120
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "did you mean 'radar.beamwidth_deg'" in result.stderr


def set_parameter(ros, name, key, value):
    request = SetParameters.Request(parameters=[Parameter(key, value=value).to_parameter_msg()])
    client = ros.node.create_client(SetParameters, f"{name}/set_parameters")
    wait(ros, client.service_is_ready)
    # DDS remembers a killed node for a while, so the first request may go to that one alone.
    for _ in range(20):
        future = client.call_async(request)
        if ros.wait(future.done, 5):
            return future.result().results[0]
    pytest.fail(f"{name} did not answer")


def test_settings_change_while_running_and_a_killed_node_comes_back(ros, tmp_path):
    config = write_config(tmp_path / "a.yaml", "orepass", sim_rays=8, **QUICK_START)
    log = tmp_path / "log"
    ranges, reports = ros.collect("range", Range), ros.reports("orepass")
    with ExitStack() as stack:

        def start(name):
            return stack.enter_context(started(node(name, config, ros.namespace), log))

        nodes = {name: start(name) for name in ("emulator", "driver", "processing", "orepass")}
        wait(ros, lambda: ranges and 2 < ranges[-1].range < 125)
        assert "Nyquist" in set_parameter(ros, "driver", "chirp.bandwidth_hz", 5e8).reason
        assert "at most 0.1" in set_parameter(ros, "processing", "processing.pfa", 0.5).reason
        assert not set_parameter(ros, "driver", "device.port", 1).successful
        assert set_parameter(ros, "driver", "chirp.sweep_time_s", 0.0022).successful
        wait(ros, lambda: 400 < ros.value("driver", "sweeps_a_second") < 500)
        for name in ("driver", "processing", "orepass"):
            nodes[name].kill()
            nodes[name].wait()
            start(name)
        since_s = time.time()
        wait(ros, lambda: reports and reports[-1]["time_s"] > since_s)
        wait(ros, lambda: reports[-1]["levels"][0]["status"] == "good")
        # An integer is accepted for a float.
        assert set_parameter(ros, "processing", "processing.min_range_m", 140).successful
        wait(ros, lambda: ranges[-1].range == np.inf)
    assert "Traceback" not in log.read_text()


def test_a_motor_drive_points_the_beam_and_receives_its_speed(ros, tmp_path):
    config = write_config(tmp_path / "a.yaml", "guard", scanner_source="joints", sim_rays=4)
    asked = ros.collect("scanner/motor_speed", Float64, LATCHED)
    scans = ros.collect("scan", LaserScan)
    clouds, reports = ros.collect("sweeps", PointCloud2), ros.reports("guard")
    drive = ros.node.create_publisher(JointState, "scanner/joint_states", 10)
    faster = ros.node.create_publisher(Float64, "scanner/speed", 10)

    def turn():
        now_s = time.time()
        spin = 4 * np.pi * (now_s % 0.5)  # two turns a second
        drive.publish(JointState(header=header(now_s, ""), name=["spin"], position=[spin]))
        faster.publish(Float64(data=99.0))

    ros.node.create_timer(0.02, turn)
    with ExitStack() as stack:
        for name in ("emulator", "driver", "processing", "guard"):
            stack.enter_context(started(node(name, config, ros.namespace), tmp_path / "log"))
        wait(ros, lambda: scans and clouds and asked and asked[-1].data > 50)
        assert asked[-1].data / (2 * np.pi) == pytest.approx(15.4, abs=0.1)  # the Doppler limit
        rows = cloud_to_table(clouds[-1])
        assert np.exp(1j * rows["azimuth_rad"]) == pytest.approx(
            np.exp(4j * np.pi * (rows["time_s"] % 1)), abs=1e-3
        )
        assert len(scans[-1].ranges) == 240
        ros.change_driver("deactivate")
        reports.clear()
        wait(ros, lambda: asked[-1].data == 0 and reports and reports[-1]["state"] == "blind")
