"""From a scene to ADC codes: the antenna, ray tracing, the mixer and the receiver."""
