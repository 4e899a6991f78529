"""Matching many targets in many blocks."""
