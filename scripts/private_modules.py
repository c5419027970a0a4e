"""An import-linter contract: a module whose name starts with `_` belongs to its own package."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """Other packages must go through the `__init__.py`. A package's sub-packages are its own."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        """Find every import that does not."""
        broken = [
            f"{importer} -> {module}"
            for module in sorted(graph.modules)
            for package, _, name in [module.rpartition(".")]
            if package and name.startswith("_")
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{package}.")
        ]
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check: ContractCheck) -> None:
        """List them."""
        for line in check.metadata["broken"]:
            output.print_error(line)
