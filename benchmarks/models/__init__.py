"""Seeded generators of models."""
