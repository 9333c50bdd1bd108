import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.orepass.live import LiveLevel
from support.underground import echo_scan


class Site:
    """A live gauge with a history file, which is given a reading every 5 s."""

    DRAW_M = 5 * 1500 / 1.8 / 3600 / 19.635  # the height of the ore drawn between two

    def __init__(self, file):
        self.file = file
        self.time_s = 1000.0
        self.restart()

    def restart(self, **settings):
        """Start again as after a kill, and return the reading that comes before any scan."""
        values = {f"orepass.{name}": value for name, value in settings.items()}
        config = Config("orepass", {"orepass.history": str(self.file), **values})
        self.level = LiveLevel(config, self.time_s, 0)
        return self.level.reading

    def read(self, count, *ranges_m, draw=True, sinks=False):
        """Return the readings of these echoes. The last may sink, and None is no draw signal."""
        readings = []
        for index in range(count):
            self.time_s += 5
            if draw is not None:
                self.level.gauge.set_draw(draw)
            last_m = [range_m + sinks * index * self.DRAW_M for range_m in ranges_m[-1:]]
            self.level.add(echo_scan(self.time_s, *ranges_m[:-1], *last_m), 0)
            readings.append(self.level.reading)
        return readings

    def states(self, *arguments, **options):
        """Like `read`, but return the states of the hang-up, each once for as long as it lasts."""
        states = [reading.hang_up for reading in self.read(*arguments, **options)]
        return [state for n, state in enumerate(states) if n == 0 or state != states[n - 1]]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "pass.jsonl")


@pytest.fixture
def hung(site):
    """The surface has stood at 70 m, while 7 m of ore was drawn from under it."""
    assert site.states(120, 70) == ["unknown", "hung"]
    return site
