"""The ranging module: ramp generator, receiver and ADC."""

from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.native.control import ControlLink
from mmw_radar_driver.devices.native.protocol import VERSION, DeviceError, Identity, Values
from mmw_radar_driver.physics.chirp import Chirp


class RangingModule:
    def __init__(self, link: ControlLink) -> None:
        self._link = link
        self._gain_db: float | None = None
        reply = link.request("HELLO", version=VERSION)
        if reply["version"] != VERSION:
            raise DeviceError(f"the sensor speaks version {reply['version']:g}, not {VERSION}")
        counts = [int(reply[key]) for key in ("adc_bits", "spin_counts", "tilt_counts")]
        if not 2 <= counts[0] <= 16 or min(counts) < 1:
            raise DeviceError(f"HELLO gave impossible ADC bits or encoder counts: {counts}")
        self.identity = Identity(
            counts[0], counts[1], counts[2], reply["gain_min_db"], reply["gain_max_db"]
        )

    def set_chirp(self, chirp: Chirp) -> Chirp:
        """The chirp that the hardware's clocks really give, which is the one that sets range."""
        reply = self._link.request("CHIRP", **chirp.numbers, samples=chirp.samples)
        try:
            return Chirp(**{key: reply[key] for key in chirp.numbers}, ramp=chirp.ramp)
        except InputError as error:
            raise DeviceError(f"CHIRP gave an impossible reply: {error}") from None

    def set_gain(self, gain_db: float) -> float:
        gain_db = min(max(gain_db, self.identity.gain_min_db), self.identity.gain_max_db)
        if gain_db != self._gain_db:
            self._link.request("GAIN", gain_db=gain_db)
            self._gain_db = gain_db
        return gain_db

    def start(self, port: int, session: int) -> int:
        """Returns the first sweep's sequence number."""
        return int(self._link.request("START", port=port, session=session).get("sequence", 0))

    def stop(self) -> int:
        """Switch off the transmitter and the motor. Returns the sweeps sent since the start."""
        return int(self._link.request("STOP")["sent"])

    def health(self) -> Values:
        return self._link.request("HEALTH")
