"""Matching one point without a mesh, by the dual simplex method."""
