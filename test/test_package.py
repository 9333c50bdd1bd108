"""The package's shape: what colcon installs, who imports whom, and the generated docs."""

import ast
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from processes import ROOT

import mmw_radar_driver

LAYERS = ["mmw_radar_driver", "mmw_radar_perception", "mmw_radar_sim", "mmw_radar_tools"]


def imports(file):
    for item in ast.walk(ast.parse(file.read_text())):
        if isinstance(item, ast.Import):
            yield from (alias.name.split(".")[0] for alias in item.names)
        elif isinstance(item, ast.ImportFrom):
            yield item.module.split(".")[0]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_only_ros_folders_import_ros(layer):
    for file in (ROOT / layer).rglob("*.py"):
        names = set(imports(file))
        assert not names & set(LAYERS[LAYERS.index(layer) + 1 :]), file
        ros = {name for name in names if re.search("^rcl|^tf2|_msgs$|_srvs$|_interfaces$", name)}
        assert file.parent.name == "ros" or not ros, file


def test_the_driver_needs_no_extra():
    pytest.importorskip("rclpy")
    code = "import sys, mmw_radar_driver.ros.driver_node, mmw_radar_driver.ros.processing_node"
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True
    )
    extras = {"open3d", "matplotlib", "rasterio", "rosbags", "typer", "shapely", "trimesh", "h5py"}
    assert "numba" in loaded.split() and not extras & set(loaded.split())


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/library.md").read_text()
    for name in mmw_radar_driver.__all__:
        assert getattr(mmw_radar_driver, name).__name__ == name and f"`{name}" in manual


def test_the_settings_page_is_up_to_date():
    made = subprocess.check_output([sys.executable, ROOT / "docs/make_settings.py"], text=True)
    assert made == (ROOT / "docs/settings.md").read_text(), "run docs/make_settings.py"


@pytest.mark.skipif(not find_spec("colcon_ros"), reason="needs colcon")
def test_colcon_installs_executables_launch_and_config_files(tmp_path):
    skipped = shutil.ignore_patterns(".*", "__pycache__", "build", "install", "log", "demo-output")
    shutil.copytree(ROOT, tmp_path / "src/mmw_radar", ignore=skipped)
    subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=tmp_path, check=True)
    prefix = tmp_path / "install/mmw_radar"
    assert (prefix / "share/ament_index/resource_index/packages/mmw_radar").exists()
    for file in (*ROOT.glob("launch/*.py"), *ROOT.glob("config/*"), ROOT / "package.xml"):
        assert (prefix / "share/mmw_radar" / file.relative_to(ROOT)).exists()
    programs = {file.name for file in (prefix / "lib/mmw_radar").iterdir()}
    assert programs >= {
        "mmw-radar",
        "driver_node",
        "processing_node",
        "terrain_node",
        "emulator_node",
    }
    script = ". install/local_setup.sh && install/mmw_radar/lib/mmw_radar/mmw-radar budget stope"
    assert "detection range" in subprocess.check_output(
        ["sh", "-c", script], cwd=tmp_path, text=True
    )
