"""`device.kind: navtech`: Navtech's scanning radars, which do their own FFT. Private.

source.py holds the connection, decoder.py turns its bytes into blocks, and colossus.py has the wire
formats.
"""
