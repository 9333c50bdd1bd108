"""Satellite fixes and an IMU, against the closed forms of the transverse Mercator projection."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.transform import Rotation

from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.positioning.grid import SiteGrid
from mmw_radar_perception.positioning.navsat import NavSatDecoder
from support.pose_messages import ON_MERIDIAN, ZONE_55_SOUTH, fix, imu

A_M, E2 = 6_378_137.0, 0.00669437999014  # WGS 84's major semi-axis and squared eccentricity


def decoded(messages, crs=ZONE_55_SOUTH, **settings):
    decoder = NavSatDecoder(PoseSettings(**settings), crs)
    return [pose for message in messages for pose in decoder.decode(message)]


def yaw_deg(pose):
    return Rotation.from_quat(pose.row[4:]).as_euler("ZYX", degrees=True)[0]


def transverse_mercator(latitude_deg, from_meridian_deg, scale):
    """Easting and northing (m) from the true origin, by the series to fourth order."""
    phi = np.radians(latitude_deg)
    arc_m = quad(lambda p: A_M * (1 - E2) / (1 - E2 * np.sin(p) ** 2) ** 1.5, 0, phi)[0]
    n_m, t = A_M / np.sqrt(1 - E2 * np.sin(phi) ** 2), np.tan(phi)
    a, c = np.radians(from_meridian_deg) * np.cos(phi), E2 / (1 - E2) * np.cos(phi) ** 2
    north_m = arc_m + n_m * t * (a**2 / 2 + (5 - t**2 + 9 * c + 4 * c**2) * a**4 / 24)
    return scale * n_m * (a + (1 - t**2 + c) * a**3 / 6), scale * north_m


@pytest.mark.parametrize("from_meridian_deg", [-2.5, 2.0])
@pytest.mark.parametrize(
    ("crs", "latitude_deg", "meridian_deg", "scale", "false_origin_m"),
    [
        (ZONE_55_SOUTH, -23.5, 147, 0.9996, (5e5, 1e7)),
        ("EPSG:32613", 43.7, -105, 0.9996, (5e5, 0)),
        ("EPSG:3006", 67.1, 15, 0.9996, (5e5, 0)),  # Sweden's, which lists northing first
        ("EPSG:7855+5711", -23.5, 147, 0.9996, (5e5, 1e7)),  # with a system of heights
    ],
)
def test_a_fix_lands_on_the_grid_and_its_heading_turns_by_the_convergence(
    crs, latitude_deg, meridian_deg, scale, false_origin_m, from_meridian_deg
):
    messages = imu(1, np.radians(30)), fix(1, latitude_deg, meridian_deg + from_meridian_deg)
    (pose,) = decoded(messages, crs, height_offset_m=-48.5)
    on_grid_m = np.add(transverse_mercator(latitude_deg, from_meridian_deg, scale), false_origin_m)
    assert pose.row[1:4] == pytest.approx([*on_grid_m, 51.5], abs=0.03, rel=0)
    convergence = np.arctan(
        np.tan(np.radians(from_meridian_deg)) * np.sin(np.radians(latitude_deg))
    )
    assert yaw_deg(pose) == pytest.approx(30 + np.degrees(convergence), abs=0.001)


@pytest.mark.parametrize(
    ("crs", "latitude_deg", "longitude_deg"),
    [(ZONE_55_SOUTH, -23.5, 149.5), ("EPSG:2053", -26.0, 29.8)],  # the second counts west and south
)
def test_a_machine_that_drives_due_east_moves_along_its_own_x_axis(
    crs, latitude_deg, longitude_deg
):
    places = fix(1, latitude_deg, longitude_deg), fix(2, latitude_deg, longitude_deg + 1e-4)
    start, end = decoded([imu(1), imu(2), *places], crs)
    ahead = Rotation.from_quat(start.row[4:]).inv().apply(np.subtract(end.row, start.row)[1:4])
    assert ahead / np.linalg.norm(ahead) == pytest.approx([1, 0, 0], abs=1e-5)


def test_a_compass_that_points_east_of_north_is_corrected_by_its_declination():
    (pose,) = decoded([imu(1, np.pi / 2), fix(1, *ON_MERIDIAN)], heading_offset_deg=8)
    assert yaw_deg(pose) == pytest.approx(82, abs=1e-3)  # 8° east of north


@pytest.mark.parametrize(("fix_hz", "imu_hz"), [(5, 100), (20, 2)])
@pytest.mark.parametrize("imu_lag_s", [-0.3, 0.3])
def test_the_topics_may_differ_in_rate_and_lag(fix_hz, imu_hz, imu_lag_s):
    fixes = [(t, fix(t, *ON_MERIDIAN)) for t in np.arange(10.013, 13, 1 / fix_hz)]
    imus = [(t + imu_lag_s, imu(t, 0.3 * t)) for t in np.arange(10, 14, 1 / imu_hz)]  # through 180°
    poses = decoded(message for _, message in sorted(fixes + imus, key=lambda each: each[0]))
    assert len(poses) == len(fixes)
    for pose in poses:
        assert yaw_deg(pose) % 360 == pytest.approx(np.degrees(0.3 * pose.row[0]), abs=1e-3)


@pytest.mark.parametrize(
    ("message", "settings", "fault"),
    [
        (fix(1, *ON_MERIDIAN, status=-1), {}, "pose.min_fix_status"),
        (fix(1, *ON_MERIDIAN, status=1), {"min_fix_status": 2}, "pose.min_fix_status"),
        (fix(1, *ON_MERIDIAN, status=-2), {}, ""),  # never set
        (fix(1, *ON_MERIDIAN, altitude_m=np.nan), {}, "lacks a latitude, longitude or altitude"),
        (fix(1, -24, 120), {}, "check its zone"),
        (fix(1, 0, 0), {}, "terrain.crs"),
        (fix(1, 95, 147), {}, "terrain.crs"),
        (fix(2, *ON_MERIDIAN), {}, "pose.imu_topic"),  # in a gap
    ],
)
def test_a_fix_that_cannot_be_used_says_why(message, settings, fault):
    (pose,) = decoded([imu(0.9), imu(1.1), imu(5), message], **settings)
    assert fault in pose.fault and bool(pose.row) == (not fault)


def test_an_imu_that_says_it_has_no_orientation_gives_no_pose():
    raw = imu(1)
    raw.orientation_covariance[0] = -1
    (pose,) = decoded([raw, fix(1, *ON_MERIDIAN), fix(4, *ON_MERIDIAN)])
    assert "no orientation" in pose.fault


@pytest.mark.parametrize(
    ("crs", "error"),
    [
        ("", "terrain.crs is not set"),
        ("EPSG:4326", "not a map projection"),
        ("EPSG:2229", "not in metres"),
        ("nowhere", "cannot project"),
    ],
)
def test_a_grid_that_cannot_hold_poses_is_refused(crs, error):
    with pytest.raises(InputError, match=error):
        SiteGrid(crs)


@pytest.mark.parametrize(
    ("crs", "error"), [("EPSG:3857", "true to scale"), ("EPSG:5513", "handed")]
)
def test_a_stretched_or_mirrored_grid_is_refused(crs, error):
    with pytest.raises(InputError, match=error):
        SiteGrid(crs).locate(50.5, 13.6)
