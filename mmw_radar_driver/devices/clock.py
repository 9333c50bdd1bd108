"""From the sensor's time to ours."""


class DeviceClock:
    """The offset between the clocks, kept within what each round trip proves.

    The sensor read its clock somewhere between our request and its reply. Moving the offset only
    as far as that demands follows drift and steps, while a slow reply changes nothing.
    """

    def __init__(self, sent_s: float, device_s: float, received_s: float) -> None:
        self.offset_s = (sent_s + received_s) / 2 - device_s

    def observe(self, sent_s: float, device_s: float, received_s: float) -> None:
        self.offset_s = min(max(self.offset_s, sent_s - device_s), received_s - device_s)
