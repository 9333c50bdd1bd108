"""The terrain node's report, from level ground 40 m under a radar at the site's origin."""

import json

import jsonschema
import numpy as np
import pytest

from mmw_radar_core.records import REPORT_VERSION, to_json, to_plain
from mmw_radar_driver import Config, InputError
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.surface_files import write_surface
from support import ROOT
from support.processes import until
from support.site_clouds import cloud_of, downward_scan
from support.survey import START_S


def scan(site, time_s, ground_m=-40, bucket_m=None):
    points, _ = downward_scan(ground_m, time_s, bucket_m)
    site.survey.add(points, Trajectory.still())
    site.survey.flush()


def report(site, time_s):
    """The report at this time, which must fit its schema."""
    now_s = START_S + time_s
    made = site.report(site.report_bucket(site.survey.map.surface(), now_s), now_s)
    message = json.loads(to_json({"version": REPORT_VERSION, **to_plain(made)}))
    schema = json.loads((ROOT / "config/terrain_report.schema.json").read_text())
    jsonschema.validate(message, schema)
    return made


@pytest.fixture
def planned(tmp_path):
    """A site with a design at -43 m, and an outline of 200 m²."""
    ring = [[-10, -5], [10, -5], [10, 5], [-10, 5], [-10, -5]]
    (tmp_path / "block.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    write_surface(tmp_path / "design.tif", Surface(np.full((40, 40), -43.0), -20, 20, 1))
    files = {"terrain.design": "design.tif", "terrain.outline": "block.json"}
    return Worksite(Config(values={key: str(tmp_path / name) for key, name in files.items()}))


def test_with_no_evidence_everything_is_unknown():
    site = Worksite(Config())
    empty = report(site, 0)
    assert list(to_plain(empty)) == [
        *("time_s", "cut_m3", "fill_m3", "cut_sigma_m3", "fill_sigma_m3", "compared_fraction"),
        *("compared_m2", "offset_m", "raw_cut_m3", "raw_fill_m3", "noise_m", "correlation_m"),
        *("shift_m", "problem", "design", "bucket", "age_s", "objects"),
    ]
    assert empty.cut_m3 is None and "set_reference" in empty.problem and empty.design is None
    assert empty.bucket.lost and empty.bucket.position_m is None
    with pytest.raises(InputError, match="the map is empty"):
        site.set_reference()


def test_progress_is_measured_from_the_reference_and_to_the_design_inside_the_outline(planned):
    scan(planned, 0)
    planned.set_reference()
    scan(planned, 60, ground_m=-42)
    made = report(planned, 60)
    assert (made.cut_m3, made.fill_m3) == pytest.approx((400, 0), abs=4)
    assert (made.design.cut_m3, made.design.fill_m3) == pytest.approx((200, 0), abs=4)
    assert made.problem is None and made.compared_fraction == pytest.approx(1)

    planned.reset()
    made = report(planned, 60)
    assert made.cut_m3 is None and made.design.cut_m3 is None and made.design.problem


def test_the_buckets_height_is_that_of_its_underside_until_it_is_lost():
    site = Worksite(Config())
    scan(site, 0)
    scan(site, 2, bucket_m=np.array([-8, 1, -25]))
    bucket = report(site, 3).bucket
    assert not bucket.lost and bucket.position_m == pytest.approx((-8, 1, -25), abs=0.3)
    assert bucket.height_m == pytest.approx(13.5, abs=0.3)
    bucket = report(site, 9).bucket
    assert bucket.lost and bucket.height_m is None


def test_the_bucket_is_lost_after_a_reset_and_stays_so_after_the_clock_steps_back():
    for end_track in (Worksite.reset, lambda site: scan(site, -30)):
        site = Worksite(Config())
        scan(site, 0)
        scan(site, 2, bucket_m=np.array([-8, 1, -25]))
        assert not report(site, 3).bucket.lost
        end_track(site)
        assert report(site, 3).bucket.lost


def test_the_reports_time_is_that_of_the_last_ground_and_its_age_grows():
    site = Worksite(Config())
    assert report(site, 0).age_s is None
    scan(site, 0)
    site.survey.add(cloud_of([[0, 0, -90]], 50), Trajectory.still())  # a false alarm
    site.survey.flush()
    made = report(site, 60.3)
    assert (made.time_s - START_S, made.age_s) == pytest.approx((0.3, 60))
    assert report(site, -30).age_s is None


def test_volumes_that_are_not_waited_for_are_never_those_of_an_old_reference(planned):
    scan(planned, 0)
    planned.set_reference()
    scan(planned, 60, ground_m=-42)
    assert until(lambda: planned.volumes(wait_s=0).cut_m3) == pytest.approx(400, abs=4)
    planned.set_reference()
    assert planned.volumes(wait_s=0).cut_m3 in (None, 0)
