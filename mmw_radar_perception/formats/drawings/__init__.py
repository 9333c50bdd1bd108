"""Triangles, strings and areas, as CAD, GIS and mine-planning software store them.

`meshes` gives a file's surface, and `outlines` its areas.
"""
