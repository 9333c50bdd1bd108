"""The work of `calibrate`."""

from typing import Any

from mmw_radar_driver.config import Config
from mmw_radar_driver.dsp.calibrate import Reflector, find_reflector, range_calibration
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spurs import learn_spurs
from mmw_radar_driver.errors import reading
from mmw_radar_driver.recordings.recording import Recording


def reflector_in(
    recording: Recording, config: Config, min_range_m: float, max_range_m: float
) -> Reflector:
    swap_iq = config.get(Processing).swap_iq
    with reading(recording.path, "sweeps"):
        return find_reflector(next(recording.sweeps()), swap_iq, min_range_m, max_range_m)


def measure_spurs(recording: Recording, config: Config) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that mask a recording's spurs, and the figures that they rest on."""
    with reading(recording.path, "sweeps"):
        spurs = learn_spurs(recording.sweeps(), config)
    none = [0.0]  # ROS has no empty list
    settings = {
        "spur_frequencies_hz": spurs.frequency_hz.round(3).tolist() or none,
        "spur_levels_db": spurs.level_db.round(2).tolist() or none,
    }
    evidence = {
        "spurs": len(spurs.range_m),
        "spur_ranges_m": spurs.range_m.tolist(),
        "spur_snrs_db": spurs.snr_db.tolist(),
    }
    return settings, evidence


def measure_unit(
    reflectors: list[Reflector], distances_m: list[float] | None, terms: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The calibration's settings, and the figures that they rest on."""
    farthest = max(reflectors, key=lambda reflector: reflector.bin)
    error = tuple(round(term, 8) for term in farthest.chirp_error(terms))
    ranges_m = [reflector.measure(error)[0] for reflector in reflectors]
    settings: dict[str, Any] = {"chirp_error": list(error)}
    if distances_m:
        scale, offset_m = range_calibration(ranges_m, distances_m)
        settings |= {"range_scale": round(scale, 7), "range_offset_m": round(offset_m, 4)}
    return settings, {
        "measured_m": ranges_m,
        "snr_db": farthest.snr_db,
        "width_before_m": farthest.measure((0,))[1],
        "width_after_m": farthest.measure(error)[1],
    }
