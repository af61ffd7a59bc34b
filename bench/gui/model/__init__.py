"""What the window says and plots, worked out with no Qt."""
