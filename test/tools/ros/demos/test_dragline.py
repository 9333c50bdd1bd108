"""What the dragline's demo does before its nodes start."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputWarning
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.alignment.correction import read_reference
from mmw_radar_perception.alignment.installation import Installation
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_sim.imperfections import machine_poses
from mmw_radar_sim.scenes.factory import make_scene
from mmw_radar_sim.settings import Sim
from mmw_radar_tools.machines import Deployment
from mmw_radar_tools.ros.demos import commissioning, dragline
from mmw_radar_tools.ros.demos.stage import Backstage


def test_storing_an_alignment_does_not_move_the_simulated_radar():
    before = dragline.with_defaults(Config("dragline", {"pose.mount_xyz_m": [1.0, 0.0, -2.0]}))
    found = {"mount_xyz_m": (1.2, 0.1, -1.7), "mount_rpy_deg": (1.0, -0.5, 0.3), "delay_s": 0.07}
    new = Installation(replace(before.get(PoseSettings), **found), range_offset_m=0.2)

    after = commissioning.with_alignment(before, SimpleNamespace(new=new))

    assert after.get(PoseSettings) == new.pose and after.get(Terrain).range_offset_m == 0.2
    scene, stamps_s = make_scene(before), np.linspace(0, 10, 5)
    old, now = (
        machine_poses(scene, stamps_s, config.get(PoseSettings), config.get(Sim))
        for config in (before, after)
    )
    assert now.position_m == pytest.approx(old.position_m)
    assert now.quaternion == pytest.approx(old.quaternion)


def test_the_drone_survey_is_not_the_truth(tmp_path):
    scene = make_scene(Config())
    commissioning.write_drone_survey(scene, Config(), tmp_path / "drone.tif")
    survey = read_reference(tmp_path / "drone.tif", "")
    error_m = survey.height_m - scene.ground(0).height_m(*survey.centres())
    assert np.nanstd(error_m) == pytest.approx(0.03, rel=0.1)


def test_a_users_ground_gets_no_pond_unless_asked():
    own = Config("dragline", {"sim.scene": "pit.tif"})
    assert dragline.with_defaults(own).get(Sim).pond_radius_m == 0
    assert dragline.with_defaults(own.updated({"sim.pond_radius_m": 5})).get(Sim).pond_radius_m == 5


def test_a_swing_that_cannot_be_aligned_leaves_the_machine_as_installed(tmp_path):
    blind = {"sim.transmitter": False, "sim.tip_speed_m_s": 30.0, "sim.rays": 1}
    config = dragline.with_defaults(Config("dragline", blind))
    machine, started = Deployment(config, "demo", ["terrain"]), []
    backstage = Backstage(machine, make_scene(config), tmp_path, started.append, lambda: None)

    with pytest.warns(InputWarning, match="stays as installed: too little ground"):
        prepared = dragline.prepare(backstage)

    assert prepared.installation_errors == []
    assert backstage.config.get(PoseSettings) == config.get(PoseSettings)
    assert [each.namespace for each in started] == ["/demo/as_installed"]
