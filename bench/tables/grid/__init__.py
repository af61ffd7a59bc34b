"""Where the table stands among the cells of a sheet or a text file."""
