"""From a log to a cloud of particles: the damages and their wear rates, jointly."""
