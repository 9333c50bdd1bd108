"""Whether the settings can work, by the paper's equations."""

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.native.protocol import MAX_SAMPLES
from mmw_radar_driver.devices.settings import Adc, Device, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, mirror_doppler_hz

_LEAST_SAMPLES = 32
# The spread is from rim to rim, and the beam's taper puts most power in its middle half.
# At 4 bins that half is as wide as the Hamming window's own lobe.
_DOPPLER_WARN_BINS, _DOPPLER_REFUSE_BINS = 4.0, 16.0


def fastest_mirror_rev_s(config: Config) -> float:
    """The speed past which the mirror's Doppler costs resolution."""
    chirp = config.get(Chirp)
    rim_hz = mirror_doppler_hz(config.get(FrontEnd), chirp.wavelength_m, 1.0)
    return _DOPPLER_WARN_BINS / (2 * rim_hz * chirp.sweep_time_s)


def check_feasible(config: Config) -> list[str]:
    """Refuse what cannot work, and return warnings of what will work poorly."""
    chirp = config.get(Chirp)
    radar = config.get(FrontEnd)
    scanner = config.get(Scanner)
    if (kind := config.get(Device).kind) == "navtech":
        return []
    if kind == "adc":
        _check_adc(config.get(Adc), chirp, scanner)
    if not _LEAST_SAMPLES <= chirp.samples <= MAX_SAMPLES:
        raise InputError(
            f"a sweep would hold {chirp.samples} samples, not {_LEAST_SAMPLES} to {MAX_SAMPLES}; "
            "change chirp.sweep_time_s or chirp.sample_rate_hz"
        )
    if radar.max_range_m > chirp.nyquist_range_m:
        raise InputError(
            f"radar.max_range_m ({radar.max_range_m:g} m) is past the Nyquist range "
            f"({chirp.nyquist_range_m:.1f} m); "
            "raise chirp.sample_rate_hz or lower chirp.bandwidth_hz"
        )
    return [] if scanner.mode == "fixed" else _check_mirror(config)


def check_driver(config: Config) -> list[str]:
    """The same for a live sensor, whose link may allow less than a recording can hold."""
    if config.get(Device).kind == "native" and (ramp := config.get(Chirp).ramp) != "rising":
        raise InputError(
            f"chirp.ramp is {ramp}, but the sensor protocol carries rising ramps only; "
            "remove that setting, or use device.kind: adc"
        )
    return check_feasible(config)


def check_change(running: Config, wanted: Config) -> list[str]:
    """The same, for new settings of a driver that is running."""
    if wanted.get(Device).kind == "adc" and wanted.get(Chirp) != running.get(Chirp):
        raise InputError("an ADC board's chirp is set by its hardware; change both, and restart")
    return check_driver(wanted)


def _check_mirror(config: Config) -> list[str]:
    chirp = config.get(Chirp)
    radar = config.get(FrontEnd)
    scanner = config.get(Scanner)
    warnings = []
    spread = _DOPPLER_WARN_BINS * scanner.speed_rev_s / fastest_mirror_rev_s(config)
    if spread > _DOPPLER_WARN_BINS:
        advice = (
            f"the mirror's Doppler spreads each echo over {spread:.1f} bins; lower "
            f"scanner.speed_rev_s to {fastest_mirror_rev_s(config):.3g}"
        )
        if spread > _DOPPLER_REFUSE_BINS:
            raise InputError(advice)
        warnings.append(advice)
    step_deg = 360 * scanner.speed_rev_s * chirp.period_s
    if step_deg > 2 * radar.beamwidth_deg:
        warnings.append(
            f"the beam moves {step_deg:.1f}° in a sweep, over two beamwidths; "
            "lower scanner.speed_rev_s"
        )
    return warnings


def _check_adc(adc: Adc, chirp: Chirp, scanner: Scanner) -> None:
    if chirp.samples - sum(adc.trim_samples) < _LEAST_SAMPLES:
        raise InputError(
            f"adc.trim_samples leaves under {_LEAST_SAMPLES} of {chirp.samples}; lower it"
        )
    pointed = "line" if adc.index_channel >= 0 else "fixed"
    if scanner.source == "sensor" and scanner.mode != pointed:
        raise InputError(
            f"this ADC board can point a {pointed} beam only; set scanner.mode to that, "
            "or give adc.index_channel, or scanner.source: joints"
        )
