"""Checks that the settings of the chirp, the scanner and the device can work together.

Each `check_` function raises an `InputError` for what cannot work, and returns a warning for each
thing that will work poorly. A chirp is the frequency ramp with its sampling, and a sweep is one
ramp or a triangle's two. The Nyquist range is the range whose echo beats at half the sample rate; a
farther echo is aliased.
"""

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.kinds import device_kind
from mmw_radar_driver.devices.native.protocol import MAX_SAMPLES, MIN_SAMPLES
from mmw_radar_driver.devices.settings import Adc, Device, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, mirror_doppler_hz

# One side of a spinning mirror approaches while the other recedes, so Doppler spreads each echo
# over several range bins. The spread is measured from rim to rim, and the beam's taper puts most
# power in its middle half. At 4 bins, that half is as wide as the Hamming window's own lobe.
_DOPPLER_WARN_BINS = 4.0
_DOPPLER_REFUSE_BINS = 16.0  # a design choice: four times as wide
_MAX_BEAMWIDTHS_PER_SWEEP = 2


def fastest_mirror_rev_s(config: Config) -> float:
    """Return the mirror speed above which its Doppler spread costs range resolution."""
    chirp = config.get(Chirp)
    # The Doppler shift of the mirror's rim, 2 × its speed / wavelength, at 1 rev/s.
    rim_hz_per_rev_s = mirror_doppler_hz(config.get(FrontEnd), chirp.wavelength_m, 1.0)
    # The spread is twice the rim's shift, and a range bin is 1 / sweep_time_s wide.
    spread_bins_per_rev_s = 2 * rim_hz_per_rev_s * chirp.sweep_time_s
    return _DOPPLER_WARN_BINS / spread_bins_per_rev_s


def check_feasible(config: Config) -> list[str]:
    """Check the sweep's length, the Nyquist range, the mirror's speed and an ADC board's wiring.

    Nothing is checked for a device that sends spectra, since the chirp's settings do not apply.

    Returns:
        A warning for each setting that will work poorly.

    Raises:
        InputError: The settings cannot work.
    """
    chirp = config.get(Chirp)
    front_end = config.get(FrontEnd)
    scanner = config.get(Scanner)
    if device_kind(config).sends_spectra:
        return []
    if config.get(Device).kind == "adc":
        _check_adc_board(config.get(Adc), chirp, scanner)
    _check_sampling(chirp, front_end)
    if scanner.mode == "fixed":
        return []
    return _check_mirror_doppler(config) + _check_beam_motion(chirp, front_end, scanner)


def check_driver(config: Config) -> list[str]:
    """Run `check_feasible` for a live sensor, and refuse a native one any ramp but a rising one."""
    if config.get(Device).kind == "native":
        ramp = config.get(Chirp).ramp
        if ramp != "rising":
            raise InputError(
                f"chirp.ramp is {ramp}, but the sensor protocol carries rising ramps only; "
                "remove that setting, or use device.kind: adc"
            )
    return check_feasible(config)


def check_change(running: Config, wanted: Config) -> list[str]:
    """Run `check_driver` on a running driver's new settings. An ADC board's chirp must stay."""
    if wanted.get(Device).kind == "adc" and wanted.get(Chirp) != running.get(Chirp):
        raise InputError("an ADC board's chirp is set by its hardware; change both, and restart")
    return check_driver(wanted)


def _check_sampling(chirp: Chirp, front_end: FrontEnd) -> None:
    """Refuse a sweep with too few or too many samples, or one that aliases the farthest echo."""
    if not MIN_SAMPLES <= chirp.samples <= MAX_SAMPLES:
        raise InputError(
            f"a sweep would hold {chirp.samples} samples, not {MIN_SAMPLES} to {MAX_SAMPLES}; "
            "change chirp.sweep_time_s or chirp.sample_rate_hz"
        )
    if front_end.max_range_m > chirp.nyquist_range_m:
        raise InputError(
            f"radar.max_range_m ({front_end.max_range_m:g} m) is past the Nyquist range "
            f"({chirp.nyquist_range_m:.1f} m); "
            "raise chirp.sample_rate_hz or lower chirp.bandwidth_hz"
        )


def _check_mirror_doppler(config: Config) -> list[str]:
    """Warn of a mirror whose Doppler spread widens the echoes, and refuse one that ruins them."""
    fastest_rev_s = fastest_mirror_rev_s(config)
    # The spread is proportional to the speed, and is `_DOPPLER_WARN_BINS` at the fastest.
    spread_bins = _DOPPLER_WARN_BINS * config.get(Scanner).speed_rev_s / fastest_rev_s
    if spread_bins <= _DOPPLER_WARN_BINS:
        return []
    message = (
        f"the mirror's Doppler spreads each echo over {spread_bins:.1f} bins; lower "
        f"scanner.speed_rev_s to {fastest_rev_s:.3g}"
    )
    if spread_bins > _DOPPLER_REFUSE_BINS:
        raise InputError(message)
    return [message]


def _check_beam_motion(chirp: Chirp, front_end: FrontEnd, scanner: Scanner) -> list[str]:
    """Warn if the beam moves so far during one sweep that it smears its targets."""
    step_deg = 360 * scanner.speed_rev_s * chirp.period_s
    if step_deg <= _MAX_BEAMWIDTHS_PER_SWEEP * front_end.beamwidth_deg:
        return []
    return [
        f"the beam moves {step_deg:.1f}° in a sweep, over two beamwidths; lower scanner.speed_rev_s"
    ]


def _check_adc_board(adc: Adc, chirp: Chirp, scanner: Scanner) -> None:
    """Refuse trimming that leaves too little, and a scan mode whose angles the board lacks."""
    if chirp.samples - sum(adc.trim_samples) < MIN_SAMPLES:
        raise InputError(
            f"adc.trim_samples leaves under {MIN_SAMPLES} of {chirp.samples}; lower it"
        )
    # An index channel's pulse, once a turn, gives the spin, which is all that a "line" scan needs.
    # No channel gives the tilt.
    possible_mode = "line" if adc.has_index else "fixed"
    if scanner.source == "sensor" and scanner.mode != possible_mode:
        raise InputError(
            f"this ADC board can point a {possible_mode} beam only; set scanner.mode to that, "
            "or give adc.index_channel, or scanner.source: joints"
        )
