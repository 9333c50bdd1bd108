"""The settings of the simulated world."""

from dataclasses import dataclass

from mmw_radar_driver.physics.atmosphere import FOG, ROCK_DUST, absorption_db_km
from mmw_radar_driver.settings import Settings, setting


@dataclass(frozen=True)
class Sim(Settings):
    """What the simulator and the emulator show the radar. Nothing else reads these."""

    section = "sim"
    seed: int = setting(0, "Chooses the scene and all noise", low=0)
    scene: str = setting("", "A mesh, DEM or ground cloud in place of the procedural scene")
    attenuation_db_km: float = setting(12.0, "One-way loss in the air", "dB/km", low=0, high=1e4)
    fog_g_m3: float = setting(0.0, "Fog, whose loss is added to that", "g/m³", low=0, high=1e3)
    dust_g_m3: float = setting(0.0, "Rock dust, likewise", "g/m³", low=0, high=1e4)
    reflectivity_db: float = setting(-20.0, "Median reflectivity of rock", "dB", low=-100, high=40)
    patchiness_db: float = setting(36.0, "Dullest patch to brightest", "dB", low=0, high=80)
    leakage_dbm: float = setting(-62.0, "Transmit leakage at the receiver", "dBm", high=20)
    rays: int = setting(48, "Rays across the beam", low=1, high=4096)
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

    def total_attenuation_db_km(self, wavelength_m: float) -> float:
        fog = absorption_db_km(FOG, self.fog_g_m3, wavelength_m)
        dust = absorption_db_km(ROCK_DUST, self.dust_g_m3, wavelength_m)
        return self.attenuation_db_km + fog + dust
