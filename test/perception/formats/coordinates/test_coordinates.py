"""The rules for units and coordinate systems, against definitions and published coordinates."""

import warnings

import numpy as np
import pyproj
import pytest

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.formats.coordinates import crs
from mmw_radar_perception.formats.coordinates.choice import Conversion, choose_conversion
from mmw_radar_perception.formats.coordinates.site import Site
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.coordinates.units import unit_length_m
from mmw_radar_perception.formats.read_options import ReadOptions

FOOT, US_FOOT = 0.3048, 1200 / 3937
CALIFORNIA_FEET = np.array([[6_500_000.0, 1_850_000, 1000], [6_500_900, 1_850_600, 1100]])
UTM = np.array([[500_000.0, 7_000_000, 200], [500_100, 7_000_100, 210]])
DEGREES = np.array([[147.0, -27.1224, 200], [147.001, -27.1216, 210]])  # within UTM, in zone 55
MINE_GRID = 'LOCAL_CS["Mine grid",UNIT["US survey foot",0.304800609601219]]'
OWN_DATUM = "+proj=tmerc +lon_0=147 +ellps=intl +towgs84=-100,50,20 +units=us-ft +type=crs"


def choose(points, *stated, **options):
    """Return the conversion, and all that was said of it."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        conversion = choose_conversion(StatedCoordinates(*stated), ReadOptions(**options), points)
    return conversion, " ".join(str(warning.message) for warning in said)


def site_of(points, *stated):
    conversion, _ = choose(points, *stated)
    return Site.around(conversion.apply(points), conversion)


def on_earth(system, point):
    return pyproj.Transformer.from_crs(system, "EPSG:4326").transform(*point[:2])


@pytest.mark.parametrize(
    ("spelling", "length_m"),
    [
        *[(name, 1) for name in ("m", "Meters", "metre")],
        *[(name, FOOT) for name in ("ft", "Feet", "international foot", "0.3048")],
        *[
            (name, US_FOOT)
            for name in ("us-ft", "ftUS", "Foot_US", "USSurveyFoot", "US survey feet")
        ],
        ("inches", 0.0254),
        ("millimeter", 0.001),
    ],
)
def test_units_are_known_by_their_usual_spellings(spelling, length_m):
    assert unit_length_m(spelling) == length_m


@pytest.mark.parametrize(
    ("stated", "options", "units_m", "said"),
    [
        (["EPSG:2229"], {}, (US_FOOT, US_FOOT), "taken to be in us-ft"),
        (["EPSG:2229+5703"], {}, (US_FOOT, 1), ""),
        (["EPSG:26945+8228"], {}, (1, FOOT), ""),
        (["EPSG:2229", "", "metre"], {}, (US_FOOT, 1), ""),
        (["EPSG:2229", "foot", "foot"], {}, (US_FOOT, FOOT), ""),
        (["EPSG:6360"], {}, (1, US_FOOT), ""),
        (["EPSG:26945+5715"], {}, (1, -1), ""),
        ([MINE_GRID], {"height_unit": "m"}, (US_FOOT, 1), ""),
        (["", "ft"], {}, (FOOT, FOOT), "taken to be in ft"),
        (["", "mm", "mm"], {}, (0.001, 0.001), ""),
        (["EPSG:2229+6360"], {"plan_unit": "m", "height_unit": "m"}, (1, 1), ""),
        (["EPSG:26945+6360"], {"crs": "EPSG:2229"}, (US_FOOT, US_FOOT), ""),
        (["not a system"], {"crs": "EPSG:2229+5703"}, (US_FOOT, 1), ""),
    ],
)
def test_units_come_from_the_user_then_the_file(stated, options, units_m, said):
    points = CALIFORNIA_FEET * US_FOOT / units_m[0]
    conversion, remarks = choose(points, *stated, **options)
    plan_m, height_m = units_m
    assert conversion.apply(points) == pytest.approx(points * [plan_m, plan_m, height_m], rel=1e-9)
    assert said in remarks if said else not remarks
    crs.check_crs(conversion.crs)


@pytest.mark.parametrize(
    "system", ["EPSG:2229", pyproj.CRS("EPSG:2229").to_wkt("WKT1_ESRI"), "EPSG:2223", OWN_DATUM]
)
def test_a_system_in_feet_becomes_one_that_is_true_of_the_metres(system):
    conversion, _ = choose(None, system)
    point_m = conversion.apply(CALIFORNIA_FEET)[0]
    expected = on_earth(system, CALIFORNIA_FEET[0])
    assert on_earth(conversion.crs, point_m) == pytest.approx(expected, abs=1e-8)


def test_only_two_different_height_datums_are_a_conflict():
    assert crs.same_crs("EPSG:32755+5711", "EPSG:32755")
    assert choose(UTM, "EPSG:32755+5711", target_crs="EPSG:32755") == (
        Conversion("EPSG:32755+5711"),
        "",
    )
    assert choose(UTM, "EPSG:32755+6360", target_crs="EPSG:32755+5703")[1] == ""
    conversion, said = choose(UTM, "EPSG:32755+5711", target_crs="EPSG:32755+5773")
    assert "Australian Height Datum" in said
    assert "EGM96" in said
    assert conversion.crs == "EPSG:32755+5711"


def test_longitude_and_latitude_need_a_target():
    for stated in ("EPSG:4326", ""):
        with pytest.raises(InputError, match=r"longitude and latitude.*--to-crs EPSG:32755"):
            choose(DEGREES, stated)
    # On the central meridian the northing is 0.9996 of the meridian's arc, from 10,000 km.
    arc_m = pyproj.Geod(ellps="WGS84").inv(147, 0, 147, DEGREES[0, 1])[2]
    for stated in ("EPSG:4326", "urn:ogc:def:crs:OGC:1.3:CRS84", ""):
        conversion, _ = choose(DEGREES, stated, target_crs="EPSG:32755")
        expected = [500_000, 1e7 - 0.9996 * arc_m, 200]
        assert conversion.apply(DEGREES)[0] == pytest.approx(expected, abs=0.001)
        assert choose(DEGREES, stated, crs="EPSG:32755")[0] == conversion
    assert choose(DEGREES, plan_unit="m") == (Conversion(), "")


@pytest.mark.parametrize(
    ("points", "stated", "options", "cause"),
    [
        (UTM, ["EPSG:4326"], {"target_crs": "EPSG:32755"}, "cannot be in EPSG:4326"),
        (UTM, ["EPSG:32755"], {"target_crs": "EPSG:32756"}, "far outside"),
        (UTM, ["EPSG:32755"], {"target_crs": "EPSG:4326"}, "not in metres"),
        (UTM, ["EPSG:4978"], {}, "Earth-centred"),
        (UTM, ["foo"], {}, "is no coordinate system"),
        (UTM, ["", "", "furlong"], {}, "'furlong'.*--unit"),
        (UTM, ["", "in", "in", True], {}, "--plan-unit"),
    ],
)
def test_what_cannot_be_converted_is_refused(points, stated, options, cause):
    with pytest.raises(InputError, match=cause):
        choose(points, *stated, **options)


def test_web_mercator_is_taken_to_true_scale():
    square = np.array([[16_364_000.0, -3_123_000], [16_364_100, -3_122_900]])
    conversion, said = choose(square, "EPSG:3857")
    assert conversion.crs == "EPSG:32755"
    assert "times their true size" in said
    sides_m = np.diff(conversion.apply(square), axis=0)
    assert sides_m == pytest.approx(100 * np.cos(np.radians(27)), rel=0.006)  # on a sphere


def test_another_projection_far_from_its_zone_is_warned_of():
    conversion, said = choose(UTM * [4, 1, 1], "EPSG:32755")
    assert conversion == Conversion("EPSG:32755")
    assert "1.06 times" in said  # (1 + x² / 2R²)²


def test_a_system_that_gives_the_same_numbers_is_not_reprojected():
    assert choose(UTM, "EPSG:28355", target_crs="EPSG:32755")[0] == Conversion("EPSG:32755")


def test_an_unsure_change_of_datum_is_said():
    assert "may misplace it by 3 m" in choose(DEGREES, "EPSG:4326", target_crs="EPSG:28355")[1]
    assert choose(DEGREES, "EPSG:4283", target_crs="EPSG:28355")[1] == ""
    assert "hundred" in choose(DEGREES, "+proj=longlat +ellps=intl", target_crs="EPSG:32755")[1]


@pytest.mark.parametrize("stated", [[], ["", "ft", "ft", True], ["", "in", "in", True]])
def test_a_drawing_beside_a_survey_in_us_feet_is_in_those_feet(stated):
    site = site_of(CALIFORNIA_FEET, "EPSG:2229+6360")
    conversion, _ = choose(CALIFORNIA_FEET, *stated, beside=site)
    assert conversion.apply(CALIFORNIA_FEET) == pytest.approx(CALIFORNIA_FEET * US_FOOT, abs=0.001)


def test_a_silent_file_stays_in_metres_if_it_then_lies_on_the_site():
    site = site_of(CALIFORNIA_FEET, "EPSG:2229+6360")
    assert choose(CALIFORNIA_FEET * US_FOOT, beside=site) == (Conversion(), "")
    assert "taken to be in us-ft" in choose(CALIFORNIA_FEET[:, :2], beside=site)[1]


def test_silent_heights_follow_a_survey_whose_heights_alone_are_feet():
    site = site_of(UTM, "EPSG:32755+8228")
    conversion, said = choose(UTM, beside=site)
    assert (conversion.plan_unit_m, conversion.height_unit_m) == (1, FOOT)
    assert "--unit" in said
    assert choose(UTM * [1, 1, FOOT], beside=site) == (Conversion(), "")


def test_an_outline_in_degrees_is_placed_on_the_site_but_a_small_local_one_is_not_moved():
    conversion, _ = choose(DEGREES[:, :2], beside=site_of(UTM, "EPSG:32755"))
    assert conversion.apply(DEGREES)[0, 0] == pytest.approx(500_000)
    local = np.array([[10.0, 10, 0], [60, 60, 5]])
    assert choose(local[:, :2], beside=site_of(local, "EPSG:32755")) == (Conversion(), "")


def test_an_outline_is_not_taken_for_degrees_that_it_cannot_be_in():
    site = site_of(UTM, "EPSG:32755")
    conversion, said = choose(UTM[:, :2], "OGC:CRS84", beside=site)
    assert conversion == Conversion()
    assert "not degrees" in said
    a_continent = np.array([[140.0, -40], [150, -20]])
    assert choose(a_continent, beside=site) == (Conversion(), "")


def test_a_drawings_unit_from_a_template_gives_way():
    for unit, options in (("mm", {}), ("in", {"height_unit": "m"}), ("in", {"plan_unit": "m"})):
        assert choose(UTM, "", unit, unit, True, **options)[0] == Conversion()
    conversion, said = choose(UTM, "", "in", "in", True, beside=site_of(UTM))
    assert conversion == Conversion()
    assert "it says 'in', and is taken to be in m" in said
    assert choose(UTM * 1000, "", "mm", "mm", True, beside=site_of(UTM))[0].height_unit_m == 0.001


def test_a_local_grid_is_not_reprojected():
    conversion, said = choose(UTM / US_FOOT, MINE_GRID, "", "m", target_crs="EPSG:32755")
    assert conversion.apply(UTM / US_FOOT)[:, :2] == pytest.approx(UTM[:, :2])
    assert "local grid cannot be converted" in said


def test_proj_is_kept_off_the_network():
    pyproj.network.set_network_enabled(True)
    try:
        crs.crs_name("EPSG:20355")
        assert not pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(False)


@pytest.mark.parametrize("unit", ["in", "mm"])
def test_a_template_does_not_shrink_a_drawing_on_to_a_site_at_the_origin(unit):
    site = site_of(np.array([[0.0, 0, 200], [100, 100, 200]]))
    overhanging = np.array([[-10.0, -10, 190], [110, 110, 200]])
    stated = "", unit, unit, True
    conversion, said = choose(overhanging, *stated, beside=site)
    assert conversion.plan_unit_m == 1 and "taken to be in m" in said
    truly, _ = choose(overhanging / unit_length_m(unit), *stated, beside=site)
    assert truly.plan_unit_m == unit_length_m(unit)


@pytest.mark.parametrize(("height", "unit_m"), [(91.0, 1), (300.0, FOOT)])
def test_heights_tell_a_silent_files_unit_where_both_readings_overlap(height, unit_m):
    site = site_of(np.array([[0.0, 0, 290], [300, 300, 310]]), "", "ft", "ft")
    conversion, said = choose(np.array([[10, 10, height], [120, 120, height]]), beside=site)
    assert "it states no unit" in said
    assert (conversion.plan_unit_m, conversion.height_unit_m) == (unit_m, unit_m)
