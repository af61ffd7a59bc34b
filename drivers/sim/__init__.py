"""The simulated bench, beneath the real drivers."""
