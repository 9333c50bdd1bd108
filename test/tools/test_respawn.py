"""Nodes that die under `mmw-radar run`."""

import signal
import socket

import pytest

from mmw_radar_core.ros.process import GAVE_WAY, REFUSED
from mmw_radar_tools import respawn
from mmw_radar_tools.respawn import RespawnPolicy
from support.processes import child_node, command, started, until, wait, write_config


def test_a_node_that_keeps_dying_waits_longer_until_it_has_run_a_while(monkeypatch):
    policy = RespawnPolicy("terrain")
    delays_s = [policy.delay_s(status) for status in (-9, 0, REFUSED, 1, 1, 1, 1, 1, 1)]
    assert delays_s == [0.25, 0.5, 1, 2, 4, 8, 16, 30, 30]
    later_s = respawn.time.monotonic() + 45
    monkeypatch.setattr(respawn.time, "monotonic", lambda: later_s)
    assert policy.delay_s(1) == 0.25


@pytest.mark.parametrize(
    ("name", "status"), [("driver", REFUSED), ("guard", GAVE_WAY), ("recorder", 1), ("player", 0)]
)
def test_what_is_not_started_again(name, status):
    assert RespawnPolicy(name).delay_s(status) is None


def test_a_node_that_keeps_being_killed_comes_back_within_a_second():
    policy = RespawnPolicy("terrain")
    assert max(policy.delay_s(-signal.SIGKILL) for _ in range(9)) == 1


def test_a_killed_recorder_is_started_again():
    assert RespawnPolicy("recorder").delay_s(-signal.SIGKILL) == 0.25


def test_a_killed_node_is_started_again_while_the_others_run_on(ros, tmp_path):
    config, log = write_config(tmp_path / "a.yaml", "guard"), tmp_path / "log"
    only = "--only", "driver", "--only", "guard"
    with started(command("run", config, *only, "--namespace", ros.namespace), log) as run:
        wait(ros, lambda: "guard" in ros.values)
        driver, guard = child_node(run, "driver"), child_node(run, "guard")
        guard.kill()
        until(lambda: child_node(run, "guard") not in (None, guard))
        until(lambda: log.read_text().rpartition("starting it again")[2].count(".guard]"))
        assert child_node(run, "driver") == driver
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 0
    assert "the guard node ended with status -9" in log.read_text()


def test_a_refusal_at_the_first_start_ends_the_run_with_its_one_line(cli, tmp_path):
    pytest.importorskip("rclpy")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = write_config(tmp_path / "a.yaml", view_port=taken.getsockname()[1])
        assert "change view.port" in cli.refuses("run", config, "--only", "view")
