"""The commands of a native ranging module (its ramp generator, receiver and ADC) and its scanner.

Each method stands for one request of docs/protocol.md, and raises `DeviceError` if the sensor
refuses it. The replies to HELLO and CHIRP are also checked for impossible values. A chirp is the
frequency ramp with its sampling, and a nod is the mirror's tilt up and back down.
"""

from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.native.control import ControlLink
from mmw_radar_driver.devices.native.protocol import VERSION, Identity, LineValues
from mmw_radar_driver.devices.scanner import scan_request
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.devices.source import DeviceError
from mmw_radar_driver.physics.chirp import Chirp

_MIN_ADC_BITS = 2
_MAX_ADC_BITS = 16  # a sample travels as an int16


class RangingModule:
    """A native sensor, as its control connection presents it.

    Attributes:
        identity: Its ADC's depth, its encoders' resolution and its range of gain.
    """

    def __init__(self, link: ControlLink) -> None:
        """Send HELLO, to agree on the protocol's version and learn the sensor's identity."""
        self._link = link
        self._gain_db: float | None = None
        self.identity = _read_identity(link.request("HELLO", version=VERSION))

    def set_chirp(self, chirp: Chirp) -> Chirp:
        """Request a chirp, and return the one that the hardware's clocks really give.

        The two may differ slightly, and ranges must be computed from the one that is returned.
        """
        reply = self._link.request("CHIRP", **chirp.numbers, samples=chirp.samples)
        # `numbers` holds the bandwidth, sweep time, sample rate and centre frequency, by name.
        actual_numbers = {key: reply[key] for key in chirp.numbers}
        try:
            return Chirp(**actual_numbers, ramp=chirp.ramp)
        except InputError as error:
            raise DeviceError(f"CHIRP gave an impossible reply: {error}") from None

    def set_gain(self, gain_db: float) -> float:
        """Set the gain, clamped to the sensor's range, and return it. Only a change is sent."""
        gain_db = min(max(gain_db, self.identity.gain_min_db), self.identity.gain_max_db)
        if gain_db != self._gain_db:
            self._link.request("GAIN", gain_db=gain_db)
            self._gain_db = gain_db
        return gain_db

    def set_scan(self, scanner: Scanner) -> None:
        """Set the mirror's speed, sector and nod. The sensor may be running."""
        self._link.request("SCAN", **scan_request(scanner))

    def start(self, port: int, session: int) -> int:
        """Switch on the transmitter and the motors.

        Args:
            port: Our UDP port, to which the sweeps are to be sent.
            session: A 32-bit number that the sensor copies into each packet.

        Returns:
            The sequence number of the first sweep, which is 0 if the reply states none.
        """
        reply = self._link.request("START", port=port, session=session)
        return int(reply.get("sequence", 0))

    def stop(self) -> int:
        """Switch off the transmitter and the motors, and return how many sweeps were sent."""
        return int(self._link.request("STOP")["sent"])

    def health(self) -> LineValues:
        """Ask for the sensor's `time_s`, `running`, `speed_rev_s` and `fault`."""
        return self._link.request("HEALTH")


def _read_identity(reply: LineValues) -> Identity:
    """Check the reply to HELLO, and return what it says."""
    if reply["version"] != VERSION:
        raise DeviceError(f"the sensor speaks version {reply['version']:g}, not {VERSION}")
    adc_bits = int(reply["adc_bits"])
    spin_counts = int(reply["spin_counts"])
    tilt_counts = int(reply["tilt_counts"])
    if not _MIN_ADC_BITS <= adc_bits <= _MAX_ADC_BITS or spin_counts < 1 or tilt_counts < 1:
        stated = [adc_bits, spin_counts, tilt_counts]
        raise DeviceError(f"HELLO gave impossible ADC bits or encoder counts: {stated}")
    return Identity(adc_bits, spin_counts, tilt_counts, reply["gain_min_db"], reply["gain_max_db"])
