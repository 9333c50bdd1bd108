"""`emulate`, with the echoes of one turn worked out beforehand.

Casting rays takes milliseconds, which would count as the driver's latency. Hardware does not wait.
"""

import sys

import numpy as np

from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_sim.echoes.antenna import beam_axes
from mmw_radar_sim.echoes.receiver import Receiver
from mmw_radar_tools.__main__ import main

STEPS = 256
render, turns = Receiver.receive, {}


def receive(self, chirp, time_s, axes, spin_rev_s, gain_db):
    if (key := (chirp, gain_db)) not in turns:
        around, one = np.linspace(0, 2 * np.pi, STEPS, endpoint=False), np.ones(STEPS)
        level = beam_axes(Scanner(), around, 0 * one)
        turns[key] = render(self, chirp, 0 * one, level, 20 * one, gain_db)
    azimuth = np.arctan2(axes[:, 0, 1], axes[:, 0, 0]) % (2 * np.pi)
    return turns[key][(azimuth / (2 * np.pi) * STEPS).astype(int) % STEPS]


Receiver.receive = receive
sys.argv[1:1] = ["emulate", "shovel"]
main()
