"""Cut and fill between two surfaces, and the volumes of piles on one. Private.

`comparison.compare` is the place to start. It subtracts the surfaces (`difference`), learns their
errors from unchanged ground (`unchanged`, `error_model`), finds what stands out from those
(`change`, `detection`), and sums that (`cut_fill`, `sums`). `running` does the same for a live map.
"""
