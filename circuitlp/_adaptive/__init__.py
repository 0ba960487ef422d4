"""The adaptive method: the paper's skeleton, with measured constants and chosen norms."""
