"""The start page, and setting up a campaign."""
