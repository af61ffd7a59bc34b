"""Frames in, a position trace in pixels out."""
