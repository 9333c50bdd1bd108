"""`device.kind: native`: a sensor that speaks the protocol of docs/protocol.md. Private.

Start with source.py, which joins the TCP control connection (control.py, module.py) to the UDP
stream of sweeps (stream.py, reorder.py, encoders.py). protocol.py has the wire formats.
"""
