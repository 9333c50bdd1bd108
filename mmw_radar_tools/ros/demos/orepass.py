"""The ore pass's demo, on simulated time: a burst of sweeps stands for two seconds."""

from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import read_cloud
from mmw_radar_core.safe_files import write_json
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.sweep_table import from_table
from mmw_radar_sim.orepass import OrePassScene
from mmw_radar_tools.pictures.orepass import draw_levels
from mmw_radar_tools.ros.demos.stage import Stage

STORY, DURATION_S = "tipping and drawing, a hundred times as fast as life,", 40.0
SCENE = OrePassScene
SETTINGS = {
    "use_sim_time": True,
    "device.clock": "sensor",
    "sim.pause_s": 2,
    "sim.hang_ups_a_day": 24,
    "orepass.publish_period_s": 0,
    "orepass.draw_timeout_s": 120,
}


def perform(stage: Stage) -> dict[str, Any]:
    reports = stage.ros.reports("orepass")
    blocks = stage.ros.collect("sweeps", PointCloud2)
    stage.scan()
    levels = [r["levels"][0] for r in reports if r["levels"][0]["status"] != "stale"]
    truth = stage.scene.at(stage.scene_s([level["time_s"] for level in levels]))
    last = from_table(read_cloud(blocks[len(blocks) // 2]))
    spectra = Processor(stage.config).spectra(last[last.time_s < last.time_s[0] + 0.1])
    draw_levels(stage.out / "orepass.png", levels, spectra, truth["range_m"])
    write_json(stage.out / "levels.json", {"levels": levels})
    miss_m = np.abs(np.array([level["range_m"] for level in levels], float) - truth["range_m"])
    hung = np.array([level["hang_up"] == "hung" for level in levels])
    return {
        "simulated_s": levels[-1]["time_s"] - levels[0]["time_s"],
        "readings": len(levels),
        "median_error_m": float(np.nanmedian(miss_m)),
        "within_half_a_metre": float(np.mean(miss_m < 0.5)),
        "true_void_at_each_alarm_m": truth["void_m"][1:][hung[1:] & ~hung[:-1]].tolist(),
    }
