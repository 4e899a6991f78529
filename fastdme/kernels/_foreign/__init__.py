"""What other people's code calls: from Numba, and from C."""
