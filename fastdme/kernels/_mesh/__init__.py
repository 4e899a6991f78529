"""Triangulations: fitting, walking, weighing and insertion."""
