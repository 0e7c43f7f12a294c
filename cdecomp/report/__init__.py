"""Internal: the Result and what it shows. Nothing here computes an estimate."""
