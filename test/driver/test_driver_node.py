"""The driver node, as a process, against requests and errors that must not end it."""

import time

import pytest

from mmw_radar_driver import load_config
from support.processes import node, serving, started, wait, write_config

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.ros.messages import header, seconds

OTHER_NODES = """
/planner:
  ros__parameters: {max_speed: 1.0, device: {port: 1}}
controller_server:
  ros__parameters: {plugins: [a, b]}
"""
# A bug in the reader thread, which strikes once whenever the file appears.
BUG = """
import pathlib, mmw_radar_driver.devices.native.source as source
def to_sweeps(*arguments, original=source.to_sweeps, file=pathlib.Path({file!r})):
    if file.exists():
        file.unlink()
        raise IndexError("a bug")
    return original(*arguments)
source.to_sweeps = to_sweeps
"""


def test_it_outlives_no_clock_invalid_transitions_and_a_bug_in_its_reader(ros, tmp_path):
    config, log = write_config(tmp_path / "a.yaml", "orepass", sim_rays=4), tmp_path / "log"
    config.write_text(config.read_text() + OTHER_NODES)
    arguments = [*node("driver", config, ros.namespace), "-p", "use_sim_time:=true"]
    arguments[2] = BUG.format(file=str(tmp_path / "strike")) + arguments[2]
    sweeps = ros.collect("sweeps", PointCloud2)

    def change(**transition):
        request = ChangeState.Request(transition=Transition(**transition))
        return ros.call(ChangeState, "driver/change_state", request).success

    def state():
        return ros.call(GetState, "driver/get_state", GetState.Request()).current_state.label

    def sweeps_flow():
        sweeps.clear()
        wait(ros, lambda: sweeps)

    with serving(load_config(config)), started(arguments, log) as driver:
        wait(ros, lambda: "publish /clock" in ros.messages.get("driver", ""))
        assert not sweeps and ros.value("driver", "sweeps_mistimed") > 0
        clock, start_s = ros.node.create_publisher(Clock, "/clock", 1), time.monotonic()

        def tick():
            clock.publish(Clock(clock=header(500 + time.monotonic() - start_s, "").stamp))

        ros.node.create_timer(0.01, tick)
        wait(ros, lambda: sweeps and 499 < seconds(sweeps[-1].header.stamp) < 900)

        for number in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE, 0, 10, 255):
            assert not change(id=number)
        assert not change(label="configure") and not change(label="dance") and state() == "active"
        assert change(id=Transition.TRANSITION_DEACTIVATE)
        assert not change(id=Transition.TRANSITION_DEACTIVATE) and state() == "inactive"
        assert change(label="activate")
        sweeps_flow()

        (tmp_path / "strike").touch()
        wait(ros, lambda: "internal error (IndexError: a bug)" in log.read_text())  # its status
        wait(ros, lambda: ros.value("driver", "reader_errors") == 1)
        sweeps_flow()
        wait(ros, lambda: "internal error" not in ros.messages["driver"])
        assert driver.poll() is None


@pytest.mark.parametrize(
    ("done_by_a_manager", "state"),
    [(["configure"], "active"), (["configure", "activate"], "active"), (["shutdown"], "finalized")],
)
def test_the_autostart_yields_to_a_manager_that_came_first(ros, done_by_a_manager, state):
    from mmw_radar_driver.ros.lifecycle import TolerantLifecycleNode

    managed = TolerantLifecycleNode("managed")
    for transition in done_by_a_manager:
        getattr(managed, f"trigger_{transition}")()
    managed.autostart()
    assert managed._state_machine.current_state[1] == state
    managed.destroy_node()
