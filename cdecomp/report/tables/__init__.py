"""Internal: tables for a manuscript."""
