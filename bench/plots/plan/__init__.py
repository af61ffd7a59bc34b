"""Figures of the decisions."""
