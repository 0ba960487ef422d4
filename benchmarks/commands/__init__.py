"""One module for each subcommand, with a `main` and a docstring whose first line says what it measures."""
