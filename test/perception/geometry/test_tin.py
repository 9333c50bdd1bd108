import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.geometry import tin
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.tin import triangulate

without_warning = pytest.mark.filterwarnings("error::mmw_radar_core.errors.InputWarning")

ORIGIN = np.array([500_000.0, 7_000_000.0, 0])
KIDNEY = (
    shapely.LineString([(150 * np.cos(a), 150 * np.sin(a)) for a in np.linspace(0, 4, 25)])
    .buffer(70, quad_segs=6)
    .simplify(0.1)
)


def string(polygon, height_m, every_m=np.inf):
    ring = polygon.exterior if every_m == np.inf else polygon.exterior.segmentize(every_m)
    return shapely.get_coordinates(shapely.force_3d(ring, height_m), include_z=True)


def square(half_m):
    return shapely.box(-half_m, -half_m, half_m, half_m)


def on_map(xyz, turn_rad=0.4):
    """Turn and move to map coordinates, and round to the millimetre as files do."""
    xyz = np.array(xyz, float).reshape(-1, 3)
    place = (xyz[:, 0] + 1j * xyz[:, 1]) * np.exp(1j * turn_rad)
    return np.round(np.column_stack([place.real, place.imag, xyz[:, 2]]) + ORIGIN, 3)


def design(*strings, spots=()):
    return Features(on_map(spots), tuple(on_map(each) for each in strings))


def volume_m3(mesh, level_m=0):
    return mesh.plan_areas() @ (mesh.vertices[mesh.triangles, 2].mean(axis=1) - level_m)


def height_at(features, x, y):
    return grid_features(features, 0.125).sample(*on_map([x, y, 0])[:, :2].T)[0]


@pytest.mark.parametrize("crest_m, toe_m", [(np.inf, np.inf), (9, np.inf), (1, 40), (40, 1)])
def test_a_pit_is_its_prismatoid_however_its_strings_are_divided(crest_m, toe_m):
    crest, toe = shapely.box(5, 30, 95, 70), shapely.box(10, 35, 90, 65)
    mesh = triangulate(design(string(crest, 200, crest_m), string(toe, 190, toe_m)))
    assert volume_m3(mesh, 200) == pytest.approx(-10 / 6 * (3600 + 4 * 85 * 35 + 2400), rel=2e-4)


@without_warning
def test_a_kidney_shaped_pit_of_benches_ends_at_its_rim():
    strings, expected_m3 = [], 0
    for bench in range(4):
        crest, middle, toe = (KIDNEY.buffer(-13 * bench - in_m, 4) for in_m in (0, 3, 6))
        strings += [string(crest, -12 * bench, 7), string(toe, -12 * bench - 12, 31)]
        expected_m3 += 12 / 6 * (crest.area + 4 * middle.area + toe.area)
    surface = grid_features(design(*strings))
    cell_m2 = surface.cell_m**2
    assert np.isfinite(surface.height_m).sum() * cell_m2 == pytest.approx(KIDNEY.area, rel=1e-3)
    assert np.nansum(surface.height_m) * cell_m2 == pytest.approx(-expected_m3, rel=1e-3)


@without_warning
def test_a_ramp_down_a_wall_is_honoured_and_leaves_the_floor_flat():
    # A slot with walls at 45 degrees, 10 m deep. Its floor rises to the rim over the last 100 m.
    rim = [[-10, -20, 0], [50, -20, 0], [150, -10, 0], [150, 10, 0], [50, 20, 0], [-10, 20, 0]]
    toe = [[150, -10, 0], [50, -10, -10], [0, -10, -10], [0, 10, -10], [50, 10, -10], [150, 10, 0]]
    mesh = triangulate(design([*rim, rim[0]], toe))
    end_m3, slot_m3, ramp_m3 = 1000 + 2000 / 3, 50 * 300, 100 * (100 + 100 / 3)
    assert volume_m3(mesh) == pytest.approx(-end_m3 - slot_m3 - ramp_m3, rel=1e-3)


@pytest.mark.parametrize("rim", ["in pieces", "nearly closed", "with a tail", "twice"])
@pytest.mark.filterwarnings("ignore:left out 1 point")
def test_a_rim_bounds_the_design_however_it_is_drawn(rim):
    ring = string(KIDNEY, 0)
    strings = {
        "in pieces": [ring[:9], ring[8:30][::-1], ring[29:]],
        "nearly closed": [np.vstack([ring[:-1], 0.99 * ring[0] + 0.01 * ring[-2]])],
        "with a tail": [ring, [[150, 0, 0], [60, 0, 0]]],
        "twice": [ring, string(KIDNEY, 0, 5)],
    }[rim]
    assert triangulate(design(*strings)).plan_areas().sum() == pytest.approx(KIDNEY.area, rel=1e-4)


def test_spot_heights_around_a_closed_string_keep_its_bays():
    spots = string(square(250), 0, 50)
    mesh = triangulate(design(string(KIDNEY, 0), spots=spots))
    assert mesh.plan_areas().sum() == pytest.approx(500**2, rel=1e-4)


def test_a_spot_height_inside_a_string_makes_a_pyramid():
    mesh = triangulate(design(string(square(15), 0), spots=[0, 0, 9]))
    assert volume_m3(mesh) == pytest.approx(900 * 9 / 3, rel=1e-3)


@without_warning
def test_open_strings_are_not_crossed():
    ridge = [[-50, 0, 5], [50, 0, 5]]
    feet = [[[x, y, 0] for x in range(-50, 51, 2)] for y in (-4, 4)]
    assert volume_m3(triangulate(design(ridge, *feet))) == pytest.approx(100 * 20, rel=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("step_m", [10, -10])
@without_warning
def test_two_strings_on_one_line_are_a_vertical_wall(step_m, direction):
    strings = [string(square(50), 0)]
    for bench, half_m in enumerate([40, 20]):
        outer = string(square(half_m), bench * step_m, 7)[::direction]
        strings += [outer, string(square(half_m), (bench + 1) * step_m)]
    expected_m3 = step_m * (80**2 + 40**2)
    assert volume_m3(triangulate(design(*strings))) == pytest.approx(expected_m3, rel=1e-4)


def test_a_wall_on_the_rim_falls_to_the_ground_within():
    strings = string(square(20), 0), string(square(20), -10), string(square(5), -10)
    assert volume_m3(triangulate(design(*strings))) == pytest.approx(-16_000, rel=1e-4)


def test_strings_that_cross_at_different_heights_are_counted():
    rim = string(square(20), 0)
    across, agrees, higher = (
        [[-9, 0, 1], [9, 0, 3]],
        [[0, -9, 2], [0, 9, 2]],
        [[3, -9, 5], [3, 9, 5]],
    )
    assert height_at(design(rim, across, agrees), 0, 0) == pytest.approx(2, abs=0.02)
    with pytest.warns(InputWarning, match=r"in 1 place, by up to 2\.67 m"):
        assert height_at(design(rim, across, higher), 3, 0) == pytest.approx(3.67, abs=0.1)


def test_a_string_outranks_a_spot_height_on_it():
    with pytest.warns(InputWarning, match="in 1 place"):
        mesh = triangulate(design(string(square(20), 1), spots=[20, 3, 7]))
    assert volume_m3(mesh) == pytest.approx(1600, rel=1e-4)


def test_the_bend_of_a_contour_makes_no_terrace():
    # A spur z = -x / 10 - |y|, whose contours are sharp Vs.
    y = np.linspace(-3, 3, 13)
    contours = [np.column_stack([-10 * (z + np.abs(y)), y, 0 * y + z]) for z in (0, -1, -2)]
    surface = grid_features(Features(strings=tuple(contours)))
    assert surface.sample([5, 15], [0, 0]) == pytest.approx([-0.5, -1.5], abs=0.1)


@pytest.mark.parametrize("seed", range(20))
@without_warning
def test_a_tangle_of_strings_on_a_plane_gives_that_plane(seed):
    random = np.random.default_rng(seed)
    xy = random.integers(0, 6, (8, 5, 2)) * 10.0  # so that many overlap, or meet at one point
    strings = np.dstack([xy, xy @ [0.1, 0.3]])
    rim = string(shapely.box(0, 0, 50, 50), 0)
    rim[:, 2] = rim[:, :2] @ [0.1, 0.3]
    mesh = triangulate(design(rim, *strings))
    assert mesh.plan_areas().sum() == pytest.approx(2500, rel=1e-4)
    assert volume_m3(mesh) == pytest.approx(2500 * 10, rel=2e-4)


def test_a_few_points_are_joined_out_to_their_hull():
    random = np.random.default_rng(0)
    for count in range(3, 40):
        xyz = random.random((count, 3)) * [100, 40, 1]
        area_m2 = triangulate(Features(xyz)).plan_areas().sum()
        assert area_m2 == pytest.approx(ConvexHull(xyz[:, :2]).volume)


@pytest.mark.parametrize(
    "features",
    [
        Features(),
        Features(np.ones((5, 3))),
        Features(np.outer(np.arange(40.0), [1, 1, 0])),
        Features(strings=(np.ones((1, 3)),)),
        Features(strings=(np.array([[0, 0, 0], [0, 0, 5.0]]),)),
        Features(strings=(np.outer(np.arange(4.0), [1, 2, 0]),)),
    ],
)
def test_features_without_area_are_refused(features):
    with pytest.raises(InputError, match="span no area"):
        triangulate(features)


def test_bad_numbers_and_too_many_are_refused(monkeypatch):
    with pytest.raises(InputError, match="not a finite number"):
        triangulate(Features(strings=(string(square(1), 0) * [1, 1, np.nan],)))
    monkeypatch.setattr(tin, "MAX_TRIANGLES", 1)
    monkeypatch.setattr(tin, "MAX_STRING_VERTICES", 4)
    with pytest.raises(InputError, match="2 triangles, over 1"):
        triangulate(Features(mesh=Mesh.from_points(string(square(1), 0)[:4])))
    with pytest.raises(InputError, match="5 vertices"):
        triangulate(design(string(square(1), 0)))


def test_the_floor_inside_an_open_toe_stays_flat():
    angle = np.linspace(0.3, 6, 40)
    toe = np.column_stack([40 * np.cos(angle), 40 * np.sin(angle), np.full(40, -10)])
    assert height_at(design(string(square(50), 0, 10), toe), 20, 0) == pytest.approx(-10)


def test_an_open_string_outside_the_rim_extends_the_design():
    rings = [string(square(half_m), half_m - 50) for half_m in range(10, 51, 10)]
    mesh = triangulate(design(*rings, [[-50, 60, 10], [50, 60, 10]]))
    assert mesh.plan_areas().sum() == pytest.approx(100 * 110, rel=1e-4)


@without_warning
def test_four_corner_shots_round_a_dense_scan_keep_their_ground():
    scan = np.random.default_rng(0).uniform(-10, 10, (3000, 3))
    mesh = triangulate(Features(np.vstack([scan, string(square(50), 0)[:4]]) + ORIGIN))
    assert mesh.plan_areas().sum() == pytest.approx(100**2, rel=1e-3)
