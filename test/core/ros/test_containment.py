"""Errors in a running node's callbacks and threads."""

import signal
import sys

import pytest

from support import ROOT
from support.processes import connected_publisher, started, wait

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mmw_radar_core.ros.diagnostics import statuses_in_namespace


def failing_node(ros, log):
    script = ROOT / "test/support/failing_node.py"
    return started([sys.executable, script, "--ros-args", "-r", f"__ns:={ros.namespace}"], log)


def test_a_node_reports_an_error_in_each_kind_of_callback_and_goes_on(ros, tmp_path):
    log, diagnostics = tmp_path / "log", ros.collect("/diagnostics", DiagnosticArray)

    def has_shown(text):
        statuses = [s for array in diagnostics for _, s in statuses_in_namespace(ros.node, array)]
        return any(s.level == DiagnosticStatus.ERROR and text in s.message for s in statuses)

    with failing_node(ros, log) as process:
        orders = connected_publisher(ros, String, "orders")
        wait(ros, lambda: ros.messages.get("failing") == "running")
        for order in ("subscription", "subscription", "warning", "guard", "health"):
            orders.publish(String(data=order))
        wait(ros, lambda: has_shown("fault in health"))

        response = ros.call(Trigger, "fail", Trigger.Request())
        assert not response.success and "fault in service" in response.message
        request = SetParameters.Request(parameters=[Parameter("gain", value=2).to_parameter_msg()])
        (result,) = ros.call(SetParameters, "failing/set_parameters", request).results
        assert not result.successful and "fault in change" in result.reason
        wait(ros, lambda: has_shown("fault in change"))
        wait(ros, lambda: ros.value("failing", "internal_errors") == 6)

        orders.publish(String(data="hurry"))
        wait(ros, lambda: ros.messages["failing"] == "running")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    text = log.read_text()
    for place in ("subscription", "guard", "health", "service", "change", "clean-up"):
        assert text.count(f"RuntimeError: fault in {place}\n") == 1
    assert "failing]: doubtful settings" in text and "failing]: doubtful input" in text


@pytest.mark.parametrize("fault", ["timer", "thread", "decoding"])
def test_a_node_that_cannot_recover_exits_to_be_started_again(ros, tmp_path, fault):
    with failing_node(ros, tmp_path / "log") as process:
        orders = connected_publisher(ros, String, "orders")
        for order in ("hurry", fault, "next"):
            orders.publish(String(data=order))
        assert process.wait(120) == 1
    assert "error: the failing node cannot recover" in (tmp_path / "log").read_text()
