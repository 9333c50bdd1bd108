"""The package's shape: what colcon installs, who imports whom, and the generated docs."""

import ast
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from xml.etree import ElementTree

import pytest

import mmw_radar_driver
import mmw_radar_perception
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_tools.machines import PACKAGES
from mmw_radar_tools.sections import choose_config
from support import ROOT

LAYERS = [f"mmw_radar_{name}" for name in ("core", "driver", "perception", "sim", "tools")]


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
        assert "ros" in file.relative_to(ROOT).parts or not ros, file


def test_the_driver_needs_no_extra():
    pytest.importorskip("rclpy")
    code = "import sys, mmw_radar_driver.ros.driver_node, mmw_radar_driver.ros.processing_node"
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; print(*sys.modules)"], text=True
    )
    extras = {"open3d", "matplotlib", "rasterio", "rosbags", "typer", "shapely", "trimesh", "h5py"}
    assert "numba" in loaded.split() and not extras & set(loaded.split())


@pytest.mark.parametrize("package", [mmw_radar_driver, mmw_radar_perception])
def test_every_public_name_exists_and_is_in_the_manual(package):
    manual = (ROOT / "docs/library.md").read_text()
    for name in package.__all__:
        assert getattr(package, name).__name__ == name and f"`{name}" in manual


@pytest.mark.parametrize("page", ["settings", "nodes"])
def test_a_generated_page_is_up_to_date(page):
    pytest.importorskip("rclpy")
    made = subprocess.check_output([sys.executable, ROOT / f"docs/make_{page}.py"], text=True)
    assert made == (ROOT / f"docs/{page}.md").read_text(), f"run docs/make_{page}.py"


def test_the_schemas_and_their_page_are_up_to_date(tmp_path):
    pytest.importorskip("pydantic")
    for folder in ("config", "docs"):
        (tmp_path / folder).mkdir()
    subprocess.run([sys.executable, ROOT / "docs/make_reports.py", tmp_path], check=True)
    made = list(tmp_path.glob("*/*"))
    assert len(made) == 6
    for file in made:
        stored = ROOT / file.relative_to(tmp_path)
        assert file.read_text() == stored.read_text(), "run docs/make_reports.py"


def test_the_manuals_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
            assert (page.parent / link).exists(), (page, link)


def test_each_name_in_the_tour_is_defined_where_its_link_leads():
    links = re.findall(r"\[`(\w+)`\]\((\.\./[^)]+)\)", (ROOT / "docs/tour.md").read_text())
    assert len(links) > 30
    for name, file in links:
        source = (ROOT / "docs" / file).read_text()
        assert re.search(rf"^(class |def )?{name}\b", source, re.MULTILINE), (name, file)


def test_a_layer_names_no_setting_of_a_higher_one():
    for index, layer in enumerate(LAYERS):
        listings = [(ROOT / higher / "sections.txt").read_text() for higher in LAYERS[index + 1 :]]
        sections = re.findall(r"^\w+$", "".join(listings), re.MULTILINE)
        for file in (ROOT / layer).rglob("*.py"):
            named = set(re.findall(r'"(\w+)\.\w+"', file.read_text()))
            assert not named & set(sections), file


def test_package_xml_names_every_ros_package_that_is_imported():
    named = set(re.findall(r"depend>(\w+)<", (ROOT / "package.xml").read_text()))
    used = {
        name for layer in LAYERS for file in (ROOT / layer).rglob("*.py") for name in imports(file)
    }
    ros = {name for name in used if re.search("^rcl|^launch|_msgs$|_srvs$|_interfaces$", name)}
    assert ros - named == {"grid_map_msgs"}  # which is used only where it is found


def test_the_xacro_hangs_the_radar_on_a_machine(tmp_path):
    xacro = pytest.importorskip("xacro")
    (tmp_path / "a.xacro").write_text(
        '<robot name="a" xmlns:xacro="http://www.ros.org/wiki/xacro"><link name="tip"/>'
        f'<xacro:include filename="{ROOT}/config/radar.urdf.xacro"/>'
        '<xacro:mmw_radar parent="tip" xyz="1 2 3"/></robot>'
    )
    joint = ElementTree.fromstring(xacro.process_file(str(tmp_path / "a.xacro")).toxml()).find(
        "joint"
    )
    assert [next(iter(part.attrib.values())) for part in joint[:2]] == ["tip", "radar"]
    assert joint.find("origin").get("xyz") == "1 2 3"


@pytest.mark.parametrize("file", sorted(ROOT.glob("config/*.yaml")), ids=lambda file: file.stem)
def test_a_shipped_config_is_sound(file):
    assert check_feasible(choose_config(None, file)) == []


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
    assert programs == {"mmw-radar", *(f"{name}_node" for name in PACKAGES)}
    script = ". install/local_setup.sh && install/mmw_radar/lib/mmw_radar/mmw-radar budget stope"
    assert "detection range" in subprocess.check_output(
        ["sh", "-c", script], cwd=tmp_path, text=True
    )
