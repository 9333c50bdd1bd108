import gc
import json
import os
import re
import signal
import sys
import warnings
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
# Tests that run side by side must not share /clock, so each worker has a domain of its own.
WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
os.environ["ROS_DOMAIN_ID"] = str(1 + (os.getppid() + WORKER) % 39)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start many processes
gc.set_threshold(100_000)  # as in mmw_radar_core.startup: compiling and importing go much faster


@pytest.fixture(autouse=True)
def state_home(tmp_path_factory, monkeypatch):
    """Keep the shipped configs' maps and logs out of the user's own state folder."""
    folder = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("XDG_STATE_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("MMW_RADAR_DATA")
    if not folder:
        pytest.skip("needs the real data sets; name their folder in MMW_RADAR_DATA")
    return Path(folder).resolve()


@pytest.fixture
def ros(request):
    """An observer, in a namespace of the test's own."""
    pytest.importorskip("rclpy")
    from mmw_radar_tools.ros.observer import Observer

    name = re.sub(r"\W+", "_", request.node.name).strip("_")[-40:].lstrip("_0123456789")
    with closing(Observer(f"/{name}")) as observer:
        yield observer


@dataclass
class Cli:
    """Runs `mmw-radar` in this process, in a folder of its own."""

    capture: object
    monkeypatch: object
    warned: str = ""

    def __call__(self, *arguments):
        from mmw_radar_tools.__main__ import main

        self.monkeypatch.setattr(sys, "argv", ["mmw-radar", *map(str, arguments)])
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        with warnings.catch_warnings(record=True) as caught, pytest.raises(SystemExit) as ended:
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        self.warned = "\n".join(str(warning.message) for warning in caught)
        return (ended.value.code or 0, *self.capture.readouterr())

    def json(self, *arguments):
        code, out, err = self(*arguments, "--json")
        assert code == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    def refuses(self, *arguments):
        """The one line of a refusal, which must leave nothing behind."""
        before = set(Path().rglob("*"))
        code, out, err = self(*arguments)
        assert (code, out, err.count("\n")) == (2, "", 1), err
        assert set(Path().rglob("*")) == before
        return err


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return Cli(capfd, monkeypatch)
