from glob import glob

from setuptools import find_packages, setup

PACKAGE = "mmw_radar"

ROS = ["ros-jazzy-rclpy", "ros-jazzy-common-interfaces", "ros-jazzy-rmw-fastrtps-cpp"]
TOOLS = [
    "defusedxml",
    "h5py",
    "laspy[lazrs]>=2.5",
    "matplotlib>=3.7",
    "mcap>=1.6",
    "pillow",
    "open3d-cpu>=0.19; platform_machine == 'x86_64'",
    "open3d>=0.19; platform_machine != 'x86_64'",
    "pymodbus>=3.16,<4",
    "pypcd4",
    "pyproj>=3.6",
    "pythoncdt>=2",
    "rasterio>=1.3",
    "rosbags>=0.11",
    "ruamel.yaml",
    "shapely>=2",
    "pyshp>=2.3",
    "ezdxf>=1.1",
    "trimesh>=4",
    "typer>=0.17",
    "viser>=1",
]
DEV = [
    "colcon-core",
    "colcon-python-setup-py",
    "colcon-ros",
    "cyclonedds",
    "hypothesis",
    "jsonschema",
    "mypy",
    "openradar",  # the benchmark's yardstick
    "playwright",
    "psutil",
    "pydantic",  # writes the reports' JSON Schemas
    "pytest<9",  # Jazzy's launch_testing does not load under pytest 9
    "pytest-xdist",
    "ruff",
    "types-PyYAML",
    "xacro",
]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="ROS 2 driver and perception stack for 94 GHz FMCW radar on mining machines",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["mmw_radar_*"]),
    package_data={"": ["py.typed", "sections.txt", "nodes.txt"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=["numba>=0.58", "numpy>=1.26", "PyYAML", "scipy>=1.11"],
    extras_require={"ros": ROS, "tools": TOOLS, "all": ROS + TOOLS, "dev": DEV, "test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "mmw-radar = mmw_radar_tools.__main__:main",
            "driver_node = mmw_radar_driver.ros.main:driver",
            "processing_node = mmw_radar_driver.ros.main:processing",
            "terrain_node = mmw_radar_perception.ros.main:terrain",
            "bucket_node = mmw_radar_perception.ros.main:bucket",
            "orepass_node = mmw_radar_perception.ros.main:orepass",
            "stope_node = mmw_radar_perception.ros.main:stope",
            "guard_node = mmw_radar_perception.ros.main:guard",
            "recorder_node = mmw_radar_tools.ros.main:recorder",
            "player_node = mmw_radar_tools.ros.main:player",
            "view_node = mmw_radar_tools.ros.main:view",
            "emulator_node = mmw_radar_sim.ros.main:emulator",
        ]
    },
)
