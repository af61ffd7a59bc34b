"""A campaign in memory, with no devices: its standing, its forecasts and its resumption."""
