"""Mesh files: an object's, to full precision, and a link's, as RViz draws it."""

MESH_SUFFIXES = (".obj", ".stl", ".ply", ".glb", ".dae")  # of an object's
