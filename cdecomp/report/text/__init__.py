"""Internal: summaries and other documents, as text, HTML and Markdown."""
