"""What cells hold: numbers, dates and headings."""
