"""Learners against the GLMs, where those are wrong and where they are right."""
