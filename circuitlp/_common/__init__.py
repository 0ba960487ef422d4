"""What every layer may use: array types, optional imports, safe writing and public names."""
