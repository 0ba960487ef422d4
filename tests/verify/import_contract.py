"""`allowed_imports` as a contract of import-linter, which pyproject.toml names."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output

from .allowed_imports import refused_imports


class AllowedImports(Contract):
    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        refused = refused_imports()
        return ContractCheck(kept=not refused, metadata={"refused": refused})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["refused"]:
            output.print_error(f"{line} is not listed in tests/verify/allowed_imports.py")
