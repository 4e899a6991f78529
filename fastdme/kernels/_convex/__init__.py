"""Convex problems on a set of points: the nearest point of its hull, and its smallest ball."""
