"""Scripts that measure the published figures."""
