"""The lines of a drawing become named areas."""

import numpy as np
import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.drawings.outlines import read_outline
from support.drawings import add_pit, add_ring, at, new, said, save, square


def areas(document, folder, *layers):
    outline, warned = said(read_outline, save(document, folder), *layers)
    return [(part.name, round(part.area_m2, 1)) for part in outline.parts], warned


def test_areas_are_named_by_a_text_inside_or_else_by_the_layer(tmp_path):
    document, space = new()
    for x, half, layer in [(90, 3, "Piles"), (0, 5, "Piles"), (30, 4, "Piles"), (60, 2, "Fines")]:
        add_ring(space, square(half, x=x), layer)
    space.add_text("203.5").set_placement(at(1, 1))
    space.add_mtext(r"{\H2x;ROM\Pnorth}").set_location(at(0, 0))
    found, _ = areas(document, tmp_path)
    assert found == [("Piles (1)", 36), ("ROM north", 100), ("Piles (2)", 64), ("Fines", 16)]


def test_islands_are_even_odd_and_a_repeated_ring_counts_once(tmp_path):
    document, space = new()
    for half in (20, 30, 30, 10):
        add_ring(space, square(half))
    found, warned = areas(document, tmp_path)
    assert [area for _, area in found] == [3600 - 1600, 400]
    assert "1 repeated outline" in warned and "1 island" in warned


def test_drill_collars_are_neither_islands_nor_areas(tmp_path):
    document, space = new()
    for x in (0, 5, 50):
        space.add_circle(at(x, 0), 0.5)
    assert len(areas(document, tmp_path)[0]) == 3
    add_ring(space, square(10))
    found, warned = areas(document, tmp_path)
    assert found == [("0", 400)] and "3 small circles" in warned


def test_lines_that_were_drawn_without_snapping_are_joined(tmp_path):
    document, space = new()
    corners = square(10)
    for i in range(4):
        space.add_line(np.add(corners[i - 1], [0.1, 0.1, 0]), corners[i])
    [(_, area)], warned = areas(document, tmp_path)
    assert area == pytest.approx(400, rel=0.01) and "joined lines whose ends" in warned


def test_a_toe_within_a_crest_is_no_island(tmp_path):
    document, space = new()
    add_pit(space)
    assert areas(document, tmp_path)[0] == [("0", 3600)]


def test_blocks_that_fill_their_surround_are_no_islands(tmp_path):
    document, space = new()
    add_ring(space, square(10), "bench")
    for x, y in [(-5, -5), (5, -5), (5, 5), (-5, 5)]:
        add_ring(space, square(5, x=x, y=y))
    assert [area for _, area in areas(document, tmp_path)[0]] == [100] * 4


def test_lines_and_arcs_that_meet_make_areas_that_may_share_a_side(tmp_path):
    document, space = new()
    space.add_arc(at(0, 0), 10, 0, 180)
    space.add_line(at(10, 0.01), at(-10, 0))
    space.add_line(at(0, -10), at(10, 0))
    space.add_line(at(0, -10), at(-10, 0))
    space.add_line(at(0, -10), at(0, -30))
    space.add_line(at(1, 1, 200), at(1, 1, 190))
    found, warned = areas(document, tmp_path)
    assert sorted(area for _, area in found) == pytest.approx([100, np.pi * 50], abs=0.15)
    assert "1 line with no length in plan, 1 open line" in warned


@pytest.mark.parametrize("ending", [[at(-10, -9.5)], [at(-10, -10.2), at(-9.9, -9.9)]])
def test_a_line_that_stops_short_or_overshoots_is_closed(tmp_path, ending):
    document, space = new()
    space.add_polyline3d(square(10) + ending)
    found, warned = areas(document, tmp_path)
    assert found == [("0", pytest.approx(400, abs=0.1))] and "closed 1 line" in warned


def test_three_sides_are_no_outline(tmp_path):
    document, space = new()
    space.add_polyline3d(square(10))
    with pytest.raises(InputError, match=r"no polygon.*1 open line"):
        areas(document, tmp_path)
