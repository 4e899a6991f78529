"""All that knows Numba's insides: options, cache, linking, threads and vector instructions."""
