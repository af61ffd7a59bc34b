"""What the engine does side by side: one task for each device."""
