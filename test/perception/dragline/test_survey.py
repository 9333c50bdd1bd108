"""From clouds and poses to a map: masking, poses, batches and the counts of points."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver import Config, InputError, InputWarning
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.survey import (
    Survey,
    is_on_machine,
    survey_clouds,
    survey_site_cloud,
)
from mmw_radar_perception.geometry.poses import Trajectory, place_points, radar_trajectory
from mmw_radar_sim.scoring import score_map
from mmw_radar_sim.simulation import Simulation
from support import survey
from support.site_clouds import cloud_of

GROUND = survey.benches(21)
POSES = Trajectory.from_rows(survey.pose_rows())


@pytest.fixture(scope="module")
def cloud():
    """Two seconds of exact echoes, from the fastest part of a swing."""
    return cloud_of(*survey.exact_echoes(GROUND, 4, 6))


def score(finished):
    return score_map(finished.map.surface(), survey.in_site(GROUND))


def test_a_cloud_gives_the_same_map_in_parts_and_in_the_site_frame(cloud):
    whole = survey_clouds([cloud], POSES, Config())
    assert score(whole).scored_m2 > 2000 and score(whole).rms_error_m < 0.05
    parts = (cloud[start : start + 700] for start in range(0, len(cloud), 700))
    for other in (
        survey_clouds(parts, POSES, Config()),
        survey_site_cloud(place_points(cloud, POSES, 1), Config()),
    ):
        assert other.counts == whole.counts
        assert np.array_equal(other.map.surface().height_m, whole.map.surface().height_m, True)


def test_the_pose_delay_corrects_poses_that_are_stamped_late(cloud):
    late = replace(POSES, time_s=POSES.time_s + 0.2)
    config = Config(values={"pose.delay_s": 0.2})
    corrected = score(
        survey_clouds([cloud], radar_trajectory(late, config.get(PoseSettings)), config)
    )
    assert (
        corrected.rms_error_m
        < 0.05
        < 0.15
        < score(survey_clouds([cloud], late, config)).rms_error_m
    )


def test_the_mask_is_a_capsule_round_the_boom_and_a_sphere_round_its_foot():
    values = {"machine.boom_foot_m": [-40, 0, -30], "machine.house_radius_m": 8}
    inside = [[2.9, 0, 0], [-20, 2.9, -15], [-40, 7.9, -30]]
    outside = [[3.1, 0, 0], [-20, 3.1, -15], [-40, 8.1, -30], [-48, 0, -36]]
    machine = Config(values=values).get(Machine)
    assert is_on_machine(np.array(inside), machine).all()
    assert not is_on_machine(np.array(outside), machine).any()
    assert not is_on_machine(np.array(inside), Config().get(Machine)).any()


def test_masked_points_and_those_without_a_pose_are_counted_and_not_mapped(cloud):
    foot_m = np.array([30.0, 0, -60])
    boom = cloud_of(np.outer(np.linspace(0.1, 0.5, 50), foot_m), np.full(50, 4.0))
    site = Survey(Config(values={"machine.boom_foot_m": foot_m.tolist()}))
    site.add(boom, POSES)
    site.add(cloud[:30], None)
    site.flush()
    assert (site.counts.received, site.counts.masked, site.counts.without_pose) == (80, 50, 30)
    assert not site.map.cells


def test_missing_poses_and_a_full_map_are_named(cloud):
    with pytest.warns(InputWarning, match="have no pose"):
        survey_clouds([cloud], POSES[POSES.time_s < survey.START_S + 4.5], Config())
    with pytest.raises(InputError, match="same clock"):
        survey_clouds([cloud], POSES[:10], Config())
    small = Config(values={"terrain.max_memory_mb": 1, "terrain.cell_m": 0.25})
    with pytest.raises(InputError, match="max_memory_mb"):
        survey_clouds([cloud], POSES, small)


def test_an_unknown_map_passes_no_limit_on_the_buckets_trail(cloud):
    surface = survey_clouds([cloud], POSES, Config()).map.surface()
    path = survey.ORIGIN[0] + np.arange(85.0, 95), survey.ORIGIN[1] + np.zeros(10)
    assert survey.trail_m(surface, survey.in_site(GROUND), *path) < 0.3
    unknown = replace(surface, height_m=surface.height_m * np.nan)
    assert not survey.trail_m(unknown, survey.in_site(GROUND), *path) < 0.3


def test_the_simulated_machine_is_tracked_and_stays_out_of_the_map():
    config = Config(values={"sim.seed": 10})
    simulation, site = Simulation(config), Survey(config)
    poses = simulation.poses(0, 10.8)  # it ends with the bucket resting on unseen ground
    for scan in ScanPipeline(config).run(simulation.sweeps(0, 10.8)):
        site.add(scan.points, poses)
    site.flush()
    surface, truth = site.map.surface(), simulation.scene.ground(0).height_m
    result = score_map(surface, truth)
    assert result.scored_m2 > 5000
    assert result.rms_error_m < 0.1 and 0.9 < result.within_two_sigma < 0.99
    x, y, _ = simulation.scene.bucket_m(np.arange(0, 10.8, 0.05)).T
    assert survey.trail_m(surface, truth, x, y) < 0.3
    seen = list(site.bucket.sightings)
    true = simulation.scene.bucket_m(np.array([sighting.time_s for sighting in seen]))
    assert len(seen) >= 3
    assert np.linalg.norm([s.position_m for s in seen] - true, axis=1).max() < 1
    assert not site.bucket.is_lost(seen[-1].time_s + 5) and site.bucket.is_lost(30)


def test_a_loop_within_one_second_still_reaches_the_map():
    config = Config(values={"sim.rays": 8})
    simulation, site = Simulation(config), Survey(config)
    scans = list(ScanPipeline(config).run(simulation.sweeps(0.1, 0.9)))
    for scan in scans * 2:
        site.add(scan.points, simulation.poses(0, 1))
    assert site.counts.ground > 0.8 * sum(len(scan.points) for scan in scans)
