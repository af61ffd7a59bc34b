"""The sketch for the Arduino Uno, and its limits."""
