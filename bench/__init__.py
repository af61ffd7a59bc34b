"""The bench: settings, the campaign engine, the store, files, reports and windows."""
