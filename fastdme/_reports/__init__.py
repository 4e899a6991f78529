"""Words and frames about results. Nothing here computes a result."""
