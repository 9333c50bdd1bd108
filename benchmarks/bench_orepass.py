"""A simulated day in an ore pass, from raw sweeps, with a burst of 16 every 4 s."""

import numpy as np
from measuring import row, table

from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.orepass.gauge import LevelGauge
from mmw_radar_sim.simulation import Simulation
from support import underground

DAY_S = 86_400
DEEP = {
    **{"orepass.depth_m": 300, "orepass.diameters_m": [6], "radar.max_range_m": 310},
    "chirp.sample_rate_hz": 1280 / 1.1e-3,
}


def simulated(seed, values, day_s=DAY_S):
    """Return the config, the scans and the truth at each scan, from the simulator."""
    config = Config("orepass", {"sim.seed": seed, "sim.pause_s": 4, "sim.rays": 24} | values)
    simulation = Simulation(config)
    scans = list(ScanPipeline(config).run(simulation.sweeps(0, day_s)))
    return config, scans, simulation.scene.ore_state(np.array([scan.start_s for scan in scans]))


def generated(seed, truth):
    """Return the config, the scans and the truth of the same day, from the second generator."""
    arrays = underground.ore_pass(seed, truth["range_m"], 4.0)
    chirp = Chirp(**{name: arrays.pop(name) for name in underground.PASS_CHIRP})
    sweeps = Sweeps.of(arrays.pop("samples"), chirp, **arrays)
    config = Config("orepass")
    blocks = (sweeps[start : start + 1024] for start in range(0, len(sweeps), 1024))
    return config, list(ScanPipeline(config).run(blocks)), truth


def readings(config, scans, truth):
    """Run the gauge with the true draw signal, and return its readings as columns."""
    gauge, found = LevelGauge(config), []
    for scan, drawing in zip(scans, truth["drawing"].tolist(), strict=True):
        gauge.set_draw(drawing)
        found += gauge.add(scan)
    return {name: np.array([getattr(row, name) for row in found]) for name in vars(found[0])}


def scored(config, scans, truth):
    """Return one row of the table."""
    found = readings(config, scans, truth)
    miss_m = np.abs(np.nan_to_num(found["range_m"].astype(float) - truth["range_m"], nan=99))
    stepped = np.abs(np.diff(truth["range_m"], prepend=truth["range_m"][0] + 9)) > 1
    settled = np.convolve(stepped, np.ones(3))[: len(truth)] == 0
    good = found["status"] == "good"
    hung, void_m = found["hang_up"] == "hung", truth["void_m"]
    crossings = np.flatnonzero((void_m[1:] >= 5) & (void_m[:-1] < 5)) + 1
    raised = np.flatnonzero(hung[1:] & ~hung[:-1]) + 1
    return (
        f"{truth['range_m'].min():.0f}-{truth['range_m'].max():.0f}",
        *(f"{np.mean(miss_m < limit):.2%}" for limit in (0.5, 1.2)),
        f"{good.mean():.1%}",
        np.count_nonzero(good & settled & (miss_m > 2)),
        f"{hung[crossings].sum()} of {len(crossings)}",
        np.count_nonzero(void_m[raised] == 0),
    )


def main(seed):
    table(
        *("Pass", "Ranges, m", "Within 0.5 m", "Within 1.2 m", "Marked good"),
        *("Good, but over 2 m off", "Hang-ups raised in time", "False ones"),
    )
    day = simulated(seed, {"sim.hang_ups_a_day": 60})
    row("120 m", *scored(*day))
    row("120 m, second generator", *scored(*generated(seed, day[2])))
    row("300 m", *scored(*simulated(seed + 1, DEEP)))
