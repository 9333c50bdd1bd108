"""The ground is told from whatever else is in a drawing."""

import numpy as np
import pytest

from mmw_radar_driver import InputError
from support.drawings import (
    PIT_M3,
    add_pit,
    add_ring,
    area_m2,
    at,
    ground,
    new,
    save,
    square,
    volume_below,
)

CLUTTER = {
    "1 line at height 0": lambda space: space.add_line(at(-5, 0), at(5, 0)),
    "2 lines at height 0": lambda space: [
        add_ring(space, square(500)),  # a sheet's frame
        space.add_line(at(-50, 1), at(50, 1)),  # a grid line
    ],
    "1 point at height 0": lambda space: space.add_point((0, 0, 0)),
    "2 triangles at height 0": lambda space: space.add_3dface(square(40)),
    "1 text": lambda space: space.add_mtext("Stage 2"),
    "1 leader": lambda space: space.add_leader([at(0, 0), at(9, 9)]),
    "1 hatched area": lambda space: space.add_hatch().paths.add_polyline_path([(0, 0), (1, 1)]),
    "2 steep lines": lambda space: [
        space.add_line(at(0, 0, 90), at(0, 0, 70)),
        space.add_line(at(1, 0, 90), at(6, 0, 70)),
    ],
    "2 triangles on '0', too few": lambda space: space.add_3dface(square(2, 300)),
}


@pytest.mark.parametrize("crest", [200, 20])
@pytest.mark.parametrize("remark", CLUTTER)
def test_clutter_is_left_out_and_said(tmp_path, remark, crest):
    document, space = new()
    add_pit(space, crest)
    CLUTTER[remark](space)
    features, warned = ground(save(document, tmp_path))
    assert volume_below(features, crest) == pytest.approx(PIT_M3)
    assert f"left out {remark}" in warned


def test_a_2d_ring_is_no_floor_of_a_deep_pit_far_above(tmp_path):
    document, space = new()
    for bench in range(20):
        add_ring(space, square(40 + 10 * bench, 100 + 10 * bench))
    add_ring(space, square(30))
    assert len(ground(save(document, tmp_path))[0].strings) == 20


@pytest.mark.parametrize("crest", [10, 0])
def test_a_floor_or_a_crest_at_height_0_is_ground(tmp_path, crest):
    document, space = new()
    add_pit(space, crest)
    space.add_line(at(-5, 0), at(5, 0))
    features, warned = ground(save(document, tmp_path))
    assert volume_below(features, crest) == pytest.approx(PIT_M3)
    assert "left out 1 line at height 0" in warned


@pytest.mark.parametrize("crest", [30, 12, 10, 0, -20])
@pytest.mark.parametrize(
    "draw",
    [
        lambda space: space.add_line(at(-18, 0), at(18, 5)),
        lambda space: space.add_line(at(35, 0), at(80, 60)),
        lambda space: space.add_polyline3d([at(-18, 0), at(18, 5)]),
        lambda space: space.add_circle(at(5, 0), 4),
        lambda space: space.add_lwpolyline([corner[:2] for corner in square(60)], close=True),
        lambda space: space.add_point(at(1, 0)),
    ],
)
def test_2d_work_is_told_from_ground_near_0_by_how_it_is_drawn(tmp_path, draw, crest):
    document, space = new()
    add_pit(space, crest)
    draw(space)
    features, warned = ground(save(document, tmp_path))
    assert volume_below(features, crest) == pytest.approx(PIT_M3)
    assert len(features.strings) == 2 and " 0" in warned


def test_a_lone_ring_may_slope_to_a_line_at_0(tmp_path):
    document, space = new()
    add_ring(space, square(30, 10))
    space.add_polyline3d([at(-15, 0), at(15, 0)])
    assert len(ground(save(document, tmp_path))[0].strings) == 2


def test_a_floor_at_height_0_may_be_separate_lines_or_faces(tmp_path):
    crest, toe = square(30, 10), square(20)
    lines, faces = new(), new()
    add_ring(lines[1], crest)
    faces[1].add_3dface(toe, dxfattribs={"layer": "floor"})
    for i in range(4):
        lines[1].add_line(toe[i - 1], toe[i])
        faces[1].add_3dface([crest[i - 1], crest[i], toe[i], toe[i - 1]])
    for document, _ in (lines, faces):
        assert volume_below(ground(save(document, tmp_path))[0], 10) == pytest.approx(PIT_M3)


def test_spot_heights_of_0_round_a_heap_are_ground(tmp_path):
    document, space = new()
    for point in [*square(10), at(0, 0, 6)]:
        space.add_point(point)
    assert volume_below(ground(save(document, tmp_path))[0], 0) == pytest.approx(-400 * 6 / 3)


def test_a_vertex_that_snapped_to_height_0_is_left_out(tmp_path):
    document, space = new()
    add_ring(space, square(30, 200))
    add_ring(space, [*square(20, 190), at(-20, 0)])
    assert volume_below(ground(save(document, tmp_path))[0], 200) == pytest.approx(PIT_M3)


def test_faces_are_the_surface_beside_lines(tmp_path):
    document, space = new()
    space.add_3dface(square(25, 195))
    add_pit(space)
    features, warned = ground(save(document, tmp_path))
    assert area_m2(features) == pytest.approx(2500) and "2 lines beside the faces" in warned


def test_faces_one_above_another_are_refused_by_their_layers(tmp_path):
    document, space = new()
    for layer, corners in [("Topo", square(99, 200)), ("Pit", square(5, 190))]:
        space.add_3dface(corners, dxfattribs={"layer": layer})
    space.add_3dface(square(10, 180, x=109), dxfattribs={"layer": "East"})
    path = save(document, tmp_path)
    with pytest.raises(InputError, match="on 'Topo', 'Pit' lie one above another"):
        ground(path)
    assert area_m2(ground(path, "pit", "east")[0]) == pytest.approx(500)


@pytest.mark.parametrize(("height", "is_warned"), [(200, False), (205, True)])
def test_layers_whose_lines_cross_at_two_heights_are_named(tmp_path, height, is_warned):
    document, space = new()
    add_pit(space, layer="Pit")
    space.add_line(at(-40, 25, height), at(40, 25, height), dxfattribs={"layer": "Topo"})
    assert ("'Pit', 'Topo' cross" in ground(save(document, tmp_path))[1]) == is_warned


@pytest.mark.parametrize("count", [20, 300])
def test_scattered_shots_in_one_string_are_no_breakline(tmp_path, count):
    document, space = new()
    space.add_polyline3d(np.random.default_rng(1).uniform(100, 150, (count, 3)).tolist())
    turn = np.linspace(0, 6 * np.pi, 100)
    space.add_polyline3d([at(t * np.cos(t), t * np.sin(t), 100 + t) for t in turn + 9])  # a ramp
    features, _ = ground(save(document, tmp_path))
    assert (len(features.points), len(features.strings)) == (count, 1)


@pytest.mark.parametrize(("height", "strings"), [(5, 0), (0.1, 1)])
def test_a_ring_at_0_among_spot_heights_is_ground_only_if_they_slope_to_it(
    tmp_path, height, strings
):
    document, space = new()
    for x, y in np.random.default_rng(0).uniform(-10, 10, (200, 2)):
        space.add_point(at(x, y, height))
    space.add_circle(at(0, 0), 8)
    assert len(ground(save(document, tmp_path))[0].strings) == strings
