"""`device.kind: adc`: any ADC board or sound card that streams interleaved samples. Private.

source.py reads the bytes, frames.py decodes them, and sweep_cutter.py cuts them into sweeps at the
edges that edges.py finds.
"""
