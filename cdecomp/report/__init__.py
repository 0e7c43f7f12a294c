"""Internal: the Result, its summary, table and plots. Import the public names from cdecomp."""
