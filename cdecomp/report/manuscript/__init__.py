"""One file for a manuscript, made of the tables, plots and texts that a Result already has."""
