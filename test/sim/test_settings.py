"""Settings that the simulator or the emulator refuses."""

import pytest

from mmw_radar_driver import Config, InputError
from mmw_radar_sim.device.firmware import Firmware
from mmw_radar_sim.simulation import Simulation


@pytest.mark.parametrize(
    "maker, values, cause",
    [
        (Firmware, {"sim.iq": True}, "real samples only"),
        (Firmware, {"chirp.ramp": "falling"}, "rising ramps only"),
        (Firmware, {"chirp.ramp": "triangle"}, "rising ramps only"),
        (Simulation, {"sim.iq_swapped": True}, "set sim.iq"),
        (Simulation, {"sim.spur_db": [6, 9]}, "one for each"),
        (Simulation, {"sim.dozer_parked_s": [9, 6]}, "before it parks"),
        (Simulation, {"sim.iq": True, "radar.max_range_m": 310}, "reach of IQ"),
    ],
)
def test_what_cannot_be_made_is_refused(maker, values, cause):
    with pytest.raises(InputError, match=cause):
        maker(Config("orepass", values))
