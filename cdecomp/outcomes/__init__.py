"""Internal: a file for each kind of outcome, which says how it is read, estimated and described."""
