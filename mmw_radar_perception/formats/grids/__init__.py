"""Grids of heights, through GDAL: `rasters` reads and writes them."""
