"""Runs replications: jobs, executors, checkpoints and signals. It knows no kind of study."""
