"""The operator's page, in a real browser."""

import os
import shutil
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from mmw_radar_tools.supervisor import free_port
from mmw_radar_tools.view.panel import panel
from support.processes import QUICK_START, command, started, wait, write_config


@contextmanager
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium: apt-get install chromium")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with playwright.sync_playwright() as driver:
        flags = ["--enable-unsafe-swiftshader", "--no-proxy-server", offline]
        with closing(driver.chromium.launch(executable_path=chromium, args=flags)) as opened:
            page = opened.new_page(viewport={"width": 1100, "height": 620})
            page.set_default_timeout(120_000)
            yield page


def test_the_page_shows_the_level_and_cannot_be_mistaken_for_live_when_it_is_not(ros, tmp_path):
    port, requests = free_port(), []
    config = write_config(
        tmp_path / "a.yaml", "orepass", view_port=port, view_stale_s=2, sim_rays=8, **QUICK_START
    )
    shots = Path(os.environ.get("MMW_RADAR_SHOTS", tmp_path))
    with (
        browser() as page,
        started(command("view", config, "--namespace", ros.namespace), tmp_path / "log") as view,
    ):
        page.on("request", lambda request: requests.append(request.url))
        with started(command("run", config, "--sim", "--namespace", ros.namespace), tmp_path / "b"):
            wait(ros, lambda: "view" in ros.values)
            page.goto(f"http://127.0.0.1:{port}")
            page.get_by_text("Level (good)").wait_for()
            page.get_by_text("STALE: orepass").wait_for(state="hidden")
            page.screenshot(path=shots / "live.png")
        page.get_by_text("STALE: orepass").wait_for()
        page.screenshot(path=shots / "stale.png")
        (server,) = view.children()
        assert {link.laddr.ip for link in server.net_connections("tcp")} == {"127.0.0.1"}
        server.suspend()
        page.get_by_text("no link to the machine").wait_for()
        page.screenshot(path=shots / "frozen.png")
        server.resume()
    assert all(url.startswith((f"http://127.0.0.1:{port}", "data:", "blob:")) for url in requests)


def test_text_on_the_page_stays_text():
    zones = [{"name": "<img src=x>", "state": "occupied", "range_m": 3.0}]
    html = panel("guard", {"zones": zones}, {"<b>": (2, "<script>")}, "<i>")
    assert not any(tag in html.lower() for tag in ("<img", "<b>", "<script", "<i>"))
