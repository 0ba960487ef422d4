"""Pictures, tables and text, made from plain arrays."""
