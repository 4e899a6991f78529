"""A block's convex hull without its faces: rays through it, and uniform points of it."""
