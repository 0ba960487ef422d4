"""The nouns: models, options and results, the errors and rays that define a status, and the monitor of a solve."""
