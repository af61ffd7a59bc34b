"""The engine: it owns the devices, and is the only writer of results."""
