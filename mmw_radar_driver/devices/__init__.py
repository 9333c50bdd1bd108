"""The link to the radar hardware: from bytes on a wire to blocks of sweeps. Private.

Read these first:
    source.py   What a kind of device must implement (`SweepSource`).
    kinds.py    The table from which the setting `device.kind` chooses.
    radar.py    Runs the chosen kind in a thread, and reconnects when it fails.

Each kind has a folder: native/, adc/ and navtech/. The other modules are shared between kinds.
"""
