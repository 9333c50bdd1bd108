"""LAS and LAZ: which points are ground, and what the file says of its coordinates."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.points import las
from mmw_radar_perception.formats.points.clouds import (
    read_cloud_with_crs,
    read_survey,
    read_survey_points,
)
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.terrain.surface_files import read_surface

UNCHUNKED = Path(__file__).parents[3] / "faults/survey/laz-panic/old.laz"


def write(path, classes=(2,), withheld=False, vlrs=(), evlrs=(), point_format=6):
    """Write a point of each class, whose height is its class."""
    cloud = laspy.create(point_format=point_format)
    cloud.x = cloud.y = np.full(len(classes), 1000.0)
    cloud.z = cloud.classification = np.array(classes)
    cloud.withheld = np.broadcast_to(withheld, len(classes)).astype("u1")
    cloud.vlrs.extend(vlrs)
    cloud.evlrs = laspy.vlrs.vlrlist.VLRList(evlrs)
    cloud.write(path)
    return path


def record(number, data):
    return laspy.VLR("LASF_Projection", number, record_data=data)


def geo_keys(keys):
    """Make the records of some keys. A float goes in the record of doubles."""
    entries, doubles = [1, 1, 0, len(keys)], []
    for key, value in sorted(keys.items()):
        if isinstance(value, float):
            entries += [key, 34736, 1, len(doubles)]
            doubles.append(value)
        else:
            entries += [key, 0, 1, value]
    directory = record(34735, struct.pack(f"<{len(entries)}H", *entries))
    return [directory, record(34736, struct.pack(f"<{len(doubles)}d", *doubles))]


@pytest.mark.parametrize("point_format", [1, 6])
@pytest.mark.parametrize(
    ("classes", "layers", "kept", "said"),
    [
        ([1, 2, 5, 7, 8, 11], (), [2, 8, 11], r"3 of 6 points \(50 %\).*--layer 1,2,8,11"),
        ([0, 1, 3, 6, 11, 14, 18], (), [0, 1, 11], "1 building"),
        ([1, 2, 5, 7], ("1,ground",), [1, 2], "1 high vegetation"),
        ([1, 2, 5, 7], ("all",), [1, 2, 5], "1 low noise"),
        ([1, 2], ("PIT_DESIGN",), [2], "1 unclassified"),
    ],
)
def test_classes_are_chosen_and_the_rest_counted(
    tmp_path, point_format, classes, layers, kept, said
):
    path = write(tmp_path / "a.las", classes, point_format=point_format)
    with pytest.warns(InputWarning, match=said):
        xyz, _ = read_survey_points(path, ReadOptions(layers=layers))
    assert xyz[:, 2].tolist() == kept


def test_withheld_ground_is_no_ground(tmp_path):
    with pytest.warns(InputWarning, match="1 withheld"):
        xyz, _ = read_survey_points(write(tmp_path / "a.laz", [1, 2], [False, True]))
    assert xyz[:, 2].tolist() == [1]


def test_ground_in_one_chunk_counts_for_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(las, "CHUNK_POINTS", 2)
    with pytest.warns(InputWarning, match="4 unclassified"):
        features, _ = read_survey(write(tmp_path / "a.las", [1, 1, 5, 2, 1, 1, 7, 9]))
    assert features.points[:, 2].tolist() == [2]
    assert features.cover[:, 2].tolist() == [1, 1, 5, 1, 1]  # and neither noise nor water


def test_a_file_with_nothing_left_is_refused_with_its_classes(tmp_path):
    with pytest.raises(InputError, match=r"class 5.*class 7.*--layer"):
        read_survey_points(write(tmp_path / "a.las", [5, 7]))


@pytest.mark.parametrize(
    ("keys", "stated"),
    [
        ({1024: 1, 2048: 4326, 3072: 32755}, ("EPSG:32755", "", "")),
        ({1024: 2, 2048: 4326, 4099: 9001}, ("EPSG:4326", "", "m")),
        ({1024: 1, 2048: 4326, 3072: 32767, 3076: 9002}, ("", "ft", "")),
        ({3072: 26910, 4096: 5703, 4099: 9003}, ("EPSG:26910+5703", "", "us-ft")),
        ({1024: 1, 3076: 32767, 3077: 0.25}, ("", "0.250000000000", "")),
        ({1024: 1, 4096: 6360}, ("", "", "US survey foot")),
        ({3072: 32632, 3076: 32632, 4096: 5030}, ("EPSG:32632", "", "")),  # no unit, no datum
    ],
)
def test_geotiff_keys(tmp_path, keys, stated):
    path = write(tmp_path / "a.las", vlrs=geo_keys(keys))
    assert read_survey_points(path)[1] == StatedCoordinates(*stated)


def test_a_user_defined_projection_is_put_together(tmp_path):
    zone_55_south = {3075: 1, 3080: 147.0, 3081: 0.0, 3082: 5e5, 3083: 1e7, 3092: 0.9996}
    keys = {1024: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3076: 9001} | zone_55_south
    _, stated = read_survey_points(write(tmp_path / "a.las", vlrs=geo_keys(keys)))
    assert pyproj.Proj(stated.crs)(148, -27) == pytest.approx(pyproj.Proj(32755)(148, -27))


@pytest.mark.parametrize("place", ["vlrs", "evlrs"])
def test_heights_in_feet_by_well_known_text(tmp_path, place):
    wkt = pyproj.CRS("EPSG:26910+6360").to_wkt("WKT1_GDAL").encode() + b"\0"
    columns, crs = read_cloud_with_crs(write(tmp_path / "a.laz", **{place: [record(2112, wkt)]}))
    assert (columns["x"][0], columns["z"][0]) == pytest.approx((1000, 2 * 1200 / 3937))
    assert pyproj.CRS(crs).to_2d().to_epsg() == 26910


def test_a_file_of_the_first_laszip_is_read():
    xyz, _ = read_survey_points(UNCHUNKED)
    assert len(np.unique(xyz, axis=0)) == 41 * 41 and set(xyz[:, 2]) == {200}


def test_a_panic_of_the_decompressor_is_one_line(monkeypatch, capfd):
    monkeypatch.setattr(las, "_mend_unchunked", lambda record, point_count: None)
    with pytest.raises(InputError, match="no chunk table"):
        read_survey_points(UNCHUNKED)
    assert capfd.readouterr().err == ""


def test_counts_that_would_exhaust_memory_are_refused(tmp_path):
    path = write(tmp_path / "a.laz")
    data = path.read_bytes()
    (points_offset,) = struct.unpack_from("<I", data, 96)
    (table_offset,) = struct.unpack_from("<q", data, points_offset)
    for place, cause in ((100, "header"), (table_offset + 4, "table of chunks")):
        path.write_bytes(data[:place] + b"\xff" * 4 + data[place + 4 :])
        with pytest.raises(InputError, match=f"{cause} is damaged"):
            read_survey_points(path)


@pytest.mark.filterwarnings("ignore:.* in gaps")
@pytest.mark.parametrize(("number", "is_bridged"), [(2, True), (1, False)])
def test_a_file_of_ground_alone_is_bridged_under_a_tree_but_not_a_lake(
    tmp_path, number, is_bridged
):
    xy = np.random.default_rng(0).uniform(-40, 40, (12_000, 2))
    xy = xy[(np.hypot(*(xy + 25).T) > 8) & (np.hypot(*(xy - 15).T) > 20)]
    cloud = laspy.create(point_format=6)
    cloud.x, cloud.y, cloud.z = *xy.T, np.ones(len(xy))
    cloud.classification = np.full(len(xy), number)
    cloud.write(tmp_path / "a.las")
    is_known = np.isfinite(read_surface(tmp_path / "a.las").sample([-25, 15], [-25, 15]))
    assert is_known.tolist() == [is_bridged, False]
