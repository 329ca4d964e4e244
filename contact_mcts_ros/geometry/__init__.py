"""Meshes, hulls and contact patches, and how a shape moves and rests."""
