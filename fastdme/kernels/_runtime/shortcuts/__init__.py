"""Uses of Numba's private parts, which make compiling several times faster, and caching safe.

Nothing here is imported unless `trust.SHORTCUTS` says that this Numba has those parts.
"""
