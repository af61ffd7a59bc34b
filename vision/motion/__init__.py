"""Find what moves in a run of frames, and follow it."""
