"""The settings of the simulated world."""

from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting
from mmw_radar_driver.physics.atmosphere import FOG, ROCK_DUST, absorption_db_km

PHASE_NOISE_OFFSET_HZ = 100e3
_PROFILES = {"orepass": {"sim.patchiness_db": 0.0}, "guard": {"sim.patchiness_db": 10.0}}


@dataclass(frozen=True)
class Sim(Settings):
    """What the simulator and the emulator show the radar. A level of -200 turns an effect off."""

    section = "sim"
    profiles = _PROFILES
    seed: int = setting(0, "Chooses the scene and all noise", low=0)
    scene: str = setting("", "A mesh, DEM or ground cloud in place of the procedural scene")
    attenuation_db_km: float = setting(12.0, "One-way loss in the air", "dB/km", low=0, high=1e4)
    fog_g_m3: float = setting(0.0, "Fog, whose loss is added to that", "g/m³", low=0, high=1e3)
    dust_g_m3: float = setting(0.0, "Rock dust, likewise", "g/m³", low=0, high=1e4)
    reflectivity_db: float = setting(-20.0, "Median reflectivity of rock", "dB", low=-100, high=40)
    patchiness_db: float = setting(36.0, "Dullest patch to brightest", "dB", low=0, high=80)
    leakage_dbm: float = setting(-62.0, "Transmit leakage at the receiver", "dBm", high=20)
    transmitter: bool = setting(True, "Without it there is no echo and no leakage")
    rays: int = setting(48, "Rays across the main lobe", low=1, high=4096)
    sidelobe_db: float = setting(
        -46.0, "Two-way, from 2.25 to 5.75 beamwidths off the axis", "dB", low=-200, high=-10
    )
    bounces: bool = setting(True, "Steel and water send rays on, once")
    steel_roughness_m: float = setting(3e-4, "Rms; it weakens a bounce", "m", low=0, high=0.1)
    water_roughness_m: float = setting(1e-4, "Rms of its ripples, likewise", "m", low=0, high=0.1)
    puddles: bool = setting(True, "Water lies on the floor of the pit, and at times on the ore")
    phase_noise_dbc_hz: float = setting(
        -80.0, "Of the source, 100 kHz from its carrier", "dBc/Hz", low=-200, high=-60
    )
    harmonics_dbc: tuple[float, ...] = setting(
        (-42.0, -61.0), "The receiver's second and third", "dBc", low=-200, high=-30, length=2
    )
    interference_share: float = setting(
        0.01, "Of the sweeps, those with a burst from another radar", low=0, high=1
    )
    interference_dbm: tuple[float, ...] = setting(
        (-70.0, -45.0), "The weakest burst and the strongest", "dBm", low=-200, high=20, length=2
    )
    interference_s: tuple[float, ...] = setting(
        (4e-6, 30e-6), "The shortest and the longest", "s", above=0, high=1, length=2
    )
    spur_hz: tuple[float, ...] = setting(
        (0.0,), "Steady tones; 0 stands for 1.5 % of the sample rate", "Hz", low=-1e12, high=1e12
    )
    spur_db: tuple[float, ...] = setting(
        (6.0,), "Over a bin's thermal noise: one for each, or for all", "dB", low=-200, high=150
    )
    iq: bool = setting(False, "Record complex samples, which reach twice as far; `simulate` only")
    iq_gain_db: float = setting(0.6, "Q's gain over I's", "dB", low=-6, high=6)
    iq_phase_deg: float = setting(5.0, "Q's error of phase", "deg", low=-45, high=45)
    iq_swapped: bool = setting(False, "I and Q are wired the wrong way round")
    position_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Moves a machine, or a radar over your own scene", "m", length=3
    )
    tip_speed_m_s: float = setting(10.0, "The boom tip's top speed", "m/s", above=0, high=30)
    dig_m3: float = setting(600.0, "Ground that each swing cycle moves", "m³", low=0, high=5000)
    bucket_speed_m_s: tuple[float, ...] = setting(
        (0.5, 2.0), "The shovel's slowest and fastest pass", "m/s", low=0.1, high=5, length=2
    )
    bucket_error_m: float = setting(0.0, "How far off its bucket's poses are", "m", low=0, high=1)
    bucket_error_deg: float = setting(0.0, "And how far turned", "deg", low=0, high=10)
    lost_tooth_pass: int = setting(-1, "From this pass on, counted from 0, a tooth is gone", low=-1)
    hang_ups_a_day: float = setting(4.0, "In the ore pass", low=0, high=100)
    stope_depth_m: float = setting(
        90.0, "From the radar to the fill, at first", "m", low=25, high=300
    )
    burst_sweeps: int = setting(16, "With `pause_s`, the radar sweeps in bursts this long", low=1)
    pause_s: float = setting(0.0, "Between bursts. The emulator's clock skips it.", "s", low=0)
    speed: float = setting(1.0, "How fast the emulator's clock runs", low=0.01, high=100)

    def _check(self) -> None:
        if len(self.spur_db) not in (1, len(self.spur_hz)):
            raise InputError(
                f"sim.spur_db has {len(self.spur_db)} levels for the {len(self.spur_hz)} of "
                "sim.spur_hz; give one for each, or one for all"
            )
        if self.iq_swapped and not self.iq:
            raise InputError("sim.iq_swapped needs complex samples; set sim.iq too")

    def total_attenuation_db_km(self, wavelength_m: float) -> float:
        fog = absorption_db_km(FOG, self.fog_g_m3, wavelength_m)
        dust = absorption_db_km(ROCK_DUST, self.dust_g_m3, wavelength_m)
        return self.attenuation_db_km + fog + dust
