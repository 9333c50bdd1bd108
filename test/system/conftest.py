import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from support.processes import until


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def hosts():
    """Two network namespaces, joined to each other and to nothing else."""
    names = [f"mmw{os.getpid()}{side}" for side in "ab"]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("needs root and iproute2, for network namespaces")
    with ExitStack() as stack:
        stack.callback(ip, "netns", "delete", names[0])
        ip("netns", "add", names[1])
        stack.callback(ip, "netns", "delete", names[1])
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", names[1])
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            for link in ("lo", "wire"):
                ip("-n", name, "link", "set", link, "up")
        # The carrier comes up to a second later, and DDS ignores a link with none at its start.
        until(lambda: all("state UP" in ip("-n", name, "link", "show", "wire") for name in names))
        yield names
