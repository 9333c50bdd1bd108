"""The simulated shovel's digging cycle."""

from itertools import groupby

from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.scenes.stroke import Contents, Stroke
from mmw_radar_sim.settings import Sim


def test_a_load_goes_out_may_cross_again_and_is_followed_by_an_empty_return():
    strokes = [Stroke(0, Bucket(), Sim(), 0, Contents())]
    while len(strokes) < 100:
        strokes.append(strokes[-1].next())
    *runs, _ = [list(run) for _, run in groupby(strokes, lambda one: one.contents.first_stroke)]
    loads, returns = runs[::2], runs[1::2]
    assert all(len(run) == 1 and run[0].contents.is_carry_back for run in returns)
    assert {1, 3} <= {len(run) for run in loads} and all(len(run) % 2 for run in loads)

    by_changes = {run[-1].contents.changes: run for run in loads if len(run) > 1}
    first_m3, last_m3 = (by_changes[()][index].load().volume_m3 for index in (0, -1))
    assert first_m3 == last_m3
    first_m3, last_m3 = (by_changes["spill",][index].load().volume_m3 for index in (0, -1))
    assert first_m3 > last_m3
