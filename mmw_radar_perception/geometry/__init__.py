"""Poses, meshes and gridded surfaces. Private."""
