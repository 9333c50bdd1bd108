"""Estimation of heights and their sigmas from the map's cells. Start at `estimator`."""
