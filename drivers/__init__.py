"""Talk to devices."""
