"""The flexing boom, the dozer and the pond, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_sim.scenes.bodies import Material, nearest_hits
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.settings import Sim

DOWN = np.array([[[0.0, 0.0, -1.0]]])


def on_a_plane(slope=0.0, **settings):
    """A dragline at the origin, on ground that rises along x."""
    x, y = np.meshgrid(np.arange(60, 110, 0.5), np.arange(50, -50, -0.5))
    ground = Mesh.from_grid(np.stack([x, y, slope * x], axis=-1))
    return DraglineScene(ground, np.zeros(3), Sim(dig_m3=0, puddles=False, **settings))


def look_down(scene, time_s, place_m):
    """What a ray hits that starts 30 m up over this place."""
    targets = scene.snapshot(np.array([time_s])).targets
    return nearest_hits(targets, np.array([[[*place_m, 30.0]]]), DOWN)


def test_the_boom_bobs_nods_and_twists_and_the_rays_leave_from_there():
    scene, time_s = on_a_plane(flex_m=0.2, flex_deg=0.4), np.arange(0, 100, 0.02)
    true, rigid = scene.poses(time_s), scene.rigid_poses(time_s)
    turn = Rotation.from_quat(rigid.quaternion).inv() * Rotation.from_quat(true.quaternion)
    bob_m = (true.position_m - rigid.position_m)[:, 2]
    flex = np.column_stack([bob_m, turn.as_rotvec(degrees=True)[:, :2]])
    assert np.abs(flex).max(axis=0) == pytest.approx([0.2, 0.4, 0.4], rel=0.01)
    peak_hz = np.abs(np.fft.rfft(flex, axis=0)).argmax(axis=0) / 100
    assert ((peak_hz >= 0.2) & (peak_hz <= 0.4)).all()

    radar = scene.snapshot(time_s).radar
    assert np.allclose(radar.position_m, true.position_m)
    assert np.allclose(radar.to_site, Rotation.from_quat(true.quaternion).as_matrix())
    climb_m_s = np.gradient(true.position_m[:, 2], time_s)
    assert radar.velocity_m_s[1:-1, 2] == pytest.approx(climb_m_s[1:-1], abs=0.002)


def test_the_dozer_drives_in_parks_and_leaves_and_is_never_ground():
    scene = on_a_plane(dozer=True, dozer_parked_s=(20, 30))
    ahead = np.array([np.cos(np.radians(-71)), np.sin(np.radians(-71))])
    for time_s, short_m, speed_m_s in [(15, 15, 3), (25, 0, 0), (32, 6, -3)]:
        cab_m = np.array([86, 10]) - (short_m + 1) * ahead
        hits = look_down(scene, time_s, cab_m)
        assert hits.material == Material.STEEL
        assert 30 - hits.range_m.item() == pytest.approx(4.3, abs=1e-3)
        assert hits.velocity_m_s.ravel() == pytest.approx([*(speed_m_s * ahead), 0], abs=1e-3)
        assert scene.ground(time_s).height_m(*cab_m[:, None]) == pytest.approx(0, abs=1e-3)
    for time_s in 15, 1000:  # on its way, and off the ground's edge
        assert look_down(scene, time_s, [86, 10]).material == Material.ROUGH


def test_the_dozer_leans_with_the_ground():
    hits = look_down(on_a_plane(slope=0.1, dozer=True), 0, [86, 10])
    assert np.abs(hits.normal.ravel()) == pytest.approx([0.1, 0, 1] / np.hypot(0.1, 1), abs=1e-4)


def test_the_pond_is_level_and_mirrors_its_bank_under_the_water():
    scene = on_a_plane(pond_radius_m=8)
    for place_m in [88, -24], [95, -24], [88, -31]:
        hits = look_down(scene, 0, place_m)
        assert hits.material == Material.WATER
        assert hits.range_m.item() == pytest.approx(33, abs=1e-3)
    # A ray that leaves the water at 45°, 0.5 m from the shore, meets the bank of 60° at this rise.
    rise_m = 0.5 / (1 - 1 / np.tan(np.radians(60)))
    mirrors = scene.snapshot(np.zeros(1)).targets_after_bounce
    bank = nearest_hits(mirrors, np.array([[[95.5, -24, -2.999]]]), np.sqrt([[[0.5, 0, 0.5]]]))
    assert bank.material == Material.ROUGH
    assert bank.range_m.item() == pytest.approx(rise_m * 2**0.5, abs=0.01)
