import os

import pytest

from mmw_radar_core.presence import LIVE, REPLAYED, SIMULATED, Presence, announced, read_presences

NAVIGATION = frozenset({"/nav/odom"})
CLOCK = frozenset({"/clock"})
NONE = frozenset()


def test_a_node_is_seen_for_as_long_as_it_is_announced_however_long_its_names():
    namespace = f"/pit_{os.getpid()}" + "/north" * 20
    parameters = {"pose.topic": "/navigation" * 9, "use_sim_time": True}
    own = Presence.of(232, namespace, SIMULATED, "processing", parameters)
    with announced(own):
        assert own in read_presences()
    assert own not in read_presences()
    assert not own.is_beside(Presence.of(232, namespace + "/2", LIVE, "driver", {}))


def test_only_absolute_topics_and_the_clock_are_shared():
    def shared(parameters):
        return Presence.of(0, "/radar", LIVE, "driver", parameters).shared_topics - {"/tf"}

    assert shared({"pose.topic": "/nav/odom", "bucket.topic": "a", "bag.path": "/b"}) == NAVIGATION
    assert shared({"use_sim_time": True}) == CLOCK


@pytest.mark.parametrize(
    ("newcomer", "machine_topics", "disturbs"),
    [
        (Presence(0, "/radar", SIMULATED, "emulator", NONE), NONE, True),
        (Presence(1, "/radar", SIMULATED, "emulator", NAVIGATION), NAVIGATION, False),
        (Presence(0, "/radar", LIVE, "driver", NONE), NONE, False),
        (Presence(0, "/other", SIMULATED, "emulator", NONE), NAVIGATION, False),
        (Presence(0, "/other", SIMULATED, "emulator", NAVIGATION), NAVIGATION, True),
        (Presence(0, "/other", REPLAYED, "player", CLOCK), NONE, False),
        (Presence(0, "/other", REPLAYED, "player", CLOCK), NAVIGATION, True),
    ],
)
def test_what_disturbs_a_machine(newcomer, machine_topics, disturbs):
    assert newcomer.disturbs(Presence(0, "/radar", LIVE, "terrain", machine_topics)) == disturbs
