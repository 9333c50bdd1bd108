"""The simulator's independent streams of random numbers, which all follow from `sim.seed`.

Each effect draws from a stream of its own, so that changing one leaves the others as they were.
"""

from enum import IntEnum, unique

import numpy as np


@unique
class Stream(IntEnum):
    """What a stream is for. Renumbering one changes every seed's recording."""

    GROUND = 0
    RAYS = 1
    DIPPER_MOTION = 2
    DIPPER_LOAD = 3
    ORE_PASS = 4
    ORE_FLOW = 5
    LEDGES = 6
    STOPE = 7
    ROAD = 8
    FAULTS = 9
    BOUNCES = 10
    MIXER = 11
    THERMAL_NOISE = 12
    INTERFERENCE = 13
    BOOM_FLEX = 14
    IMPERFECTIONS = 15
    DRONE_SURVEY = 16
    DIPPER_CYCLE = 20


def random_stream(seed: int, stream: Stream, *indices: int) -> np.random.Generator:
    """Create the generator of one stream.

    Args:
        seed: The value of `sim.seed`.
        stream: What the numbers are for.
        indices: Select a substream, such as that of one pass of the dipper, which can then be
            drawn without drawing those before it.
    """
    return np.random.default_rng([seed, stream.value, *indices])
