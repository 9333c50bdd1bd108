"""The ore pass's demo, on simulated time: a burst of sweeps stands for two seconds.

Ore is tipped into a shaft and drawn from its bottom, and the node reports the range down to it. In
a hang-up the ore arches over, and drawing opens a void under it. A reading is "stale" if the node
has no current echoes, as before the radar starts; it has no range and is not scored.
"""

from dataclasses import dataclass

import numpy as np
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.records import reported
from mmw_radar_core.safe_files import write_json
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.sweep_table import from_table
from mmw_radar_perception.orepass.report import LevelReading
from mmw_radar_sim.scenes.orepass import OrePassScene
from mmw_radar_tools.pictures.orepass import draw_levels
from mmw_radar_tools.ros.demos.stage import Stage

STORY, DURATION_S = "tipping and drawing, a hundred times as fast as life,", 40.0
SCENE = OrePassScene
SETTINGS = {
    "use_sim_time": True,
    "device.clock": "sensor",
    "sim.pause_s": 2,  # between bursts; the emulator's clock skips it
    "sim.hang_ups_a_day": 24,
    "orepass.publish_period_s": 0,  # no limit on the rate of reports
    "orepass.draw_timeout_s": 120,
}
_BURST_S = 0.1  # longer than a burst, and shorter than the pause after it


@dataclass(frozen=True)
class OrePassScores:
    """How well the node's readings follow the scene's ore."""

    simulated_s: float = reported("From the first reading to the last")
    readings: int = reported("How many were published while the radar ran")
    median_error_m: float = reported("Of the range, over the readings that have one")
    within_half_a_metre: float = reported("The share of all readings whose range is that near")
    true_void_at_each_alarm_m: list[float] = reported("Its height when each hang-up was raised")


def perform(stage: Stage) -> OrePassScores:
    """Run the radar, write orepass.png and levels.json, and score the readings."""
    reports = stage.ros.reports("orepass")  # this list and the next fill during `scan`
    blocks = stage.ros.collect("sweeps", PointCloud2)
    stage.scan()  # runs the radar for the whole demo, and then stops it
    readings = [LevelReading(**report["levels"][0]) for report in reports]  # each holds just one
    levels = [reading for reading in readings if reading.status != "stale"]
    # `scene_s` turns stamps into the scene's time. The truth has a record for each level.
    truth = stage.scene.ore_state(stage.scene_s([level.time_s for level in levels]))

    # The picture's echo curve is of one burst, from the middle of the run.
    block = from_table(cloud_to_table(blocks[len(blocks) // 2]))  # a row for each sweep
    first_burst = block[block.time_s < block.time_s[0] + _BURST_S]
    spectra = Processor(stage.config).spectra(first_burst)
    draw_levels(stage.out / "orepass.png", levels, spectra, truth["range_m"])
    write_json(stage.out / "levels.json", {"levels": levels})

    error_m = np.abs(np.array([level.range_m for level in levels], float) - truth["range_m"])
    hung = np.array([level.hang_up == "hung" for level in levels])
    alarm_begins = hung[1:] & ~hung[:-1]  # for each reading but the first
    return OrePassScores(
        simulated_s=levels[-1].time_s - levels[0].time_s,
        readings=len(levels),
        median_error_m=float(np.nanmedian(error_m)),
        within_half_a_metre=float(np.mean(error_m < 0.5)),
        true_void_at_each_alarm_m=truth["void_m"][1:][alarm_begins].tolist(),
    )
