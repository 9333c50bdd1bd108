"""Cut and fill between two surfaces, and the volumes of piles on one. Private.

`comparison.compare` is the place to start. It subtracts the surfaces (`difference`), learns their
errors from unchanged ground (`change`, with `block_sigma` and `covariance`), finds what stands out
(`detection`), and sums that (`cut_fill`, `sums`). `running` does the same for a map that grows.
"""
