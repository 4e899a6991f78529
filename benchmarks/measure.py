"""Timing and tables, for the scripts here."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_times(calls, rounds):
    """Return each call's least time. They take turns, so that a noisy spell slows all alike."""
    for call in calls:
        call()
    return np.min([[seconds(call) for call in calls] for _ in range(rounds)], axis=0)


def python(*arguments, **options):
    """Run a new interpreter in the project's folder, and return what it prints."""
    command, root = [sys.executable, *arguments], Path(__file__).parents[1]
    return subprocess.run(
        command, cwd=root, check=True, capture_output=True, text=True, **options
    ).stdout


def figure(value):
    """Format to three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1000 else f"{float(f'{value:.3g}'):,.0f}"


def table(header, rows):
    """Return a Markdown table."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
