"""The geometry that all the applications share.

- `poses`: a moving frame's `Trajectory`, and placing the radar's points in the site frame.
- `mesh`: the triangle `Mesh`.
- `surface`: the `Surface`, a north-up raster of heights.
- `features`: a file's spot heights, strings and triangles. `tin` triangulates them, with
  `breaklines`, `walls`, `gaps` and `delaunay`; `gridding` makes a `Surface` of them, with
  `large_clouds` and `scan_conversion`.
- `rays`: casting rays at a mesh.
- `bilinear`: bilinear interpolation as a sparse matrix, for fitting a grid to points.

The site frame is fixed to the ground, with x east, y north and z up, in metres.
"""
