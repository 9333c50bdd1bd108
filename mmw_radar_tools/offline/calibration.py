"""The work of `calibrate`."""

from typing import Any

from mmw_radar_driver.dsp.calibrate import Reflector, find_reflector, range_calibration
from mmw_radar_driver.errors import reading
from mmw_radar_driver.recordings.recording import Recording


def reflector_in(recording: Recording, min_range_m: float, max_range_m: float) -> Reflector:
    with reading(recording.path, "sweeps"):
        return find_reflector(next(recording.sweeps()), min_range_m, max_range_m)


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
