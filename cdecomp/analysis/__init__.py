"""Internal: runs the fits, intervals and alarms, and holds what a Result keeps."""
