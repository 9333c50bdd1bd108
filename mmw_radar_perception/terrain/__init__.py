"""The height map: from points in the site frame to heights with their sigmas. Private.

`height_map.HeightMap` is the entry point. Adding a batch of points is cheap:

1. `batching` cuts the stream of points into batches by their times, and hands each to the map.
2. `beam` sorts the rays into overhead ones (steep and near, as from a boom) and oblique ones.
3. `classification.strays` rejects false alarms, which have too few neighbours.
4. `classification.overhead` and `classification.oblique` separate the ground from what hangs over
   it or stands on it, and find the cells that the new ground shows to be out of date.
5. `cells` clears those cells, and adds each ground point to its cell's inverse-variance weighted
   mean. The cells are kept in square `tiles`, which exist only near ground that was seen.

Heights are fitted only when a surface is asked for, and only where cells have changed:

6. `fitting.estimator` chooses a grid of nodes that suits the beam's footprint, and merges the
   `occupied_cells` on to it.
7. `fitting.gaps` decides which empty cells lie in gaps narrow enough to fill.
8. `fitting.spline` fits a thin-plate smoothing spline, with the solver in `fitting.least_squares`.
9. `fitting.uncertainty` gives each height its sigma. A cell over the sigma limit stays unknown.
10. `fitting.cache` keeps the result until the cells that it depends on change.

`plausibility` keeps out values that no ground has, `parts` tells the site from ground that wrong
poses have put far away, and `classification.lockout` recovers from poses with a wrong height.

A `saved_map` is a snapshot. `store` reads it from its files, each in the `map_format`, and
`map_keeper` keeps those files up to date for a node. `settings` declares the `terrain` section.

The site frame is fixed to the ground, with x east, y north and z up. Grids are indexed
[row, column], with rows from south to north and columns from west to east. The footprint is the
beamwidth times the range. A surveyed point is one that comes with no ray, from a cloud in site
coordinates: its range is zero.
"""
