"""The paper's semi-synthetic application, on any table."""

from fastdme._application.procedure import run_application
from fastdme._application.result import Application

__all__ = ["Application", "run_application"]
