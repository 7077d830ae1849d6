"""The package stands on the documented modules of Dask and xarray."""

import ast
from pathlib import Path

import xsimval

DOCUMENTED = {
    *("xarray", "xarray.backends", "distributed", "dask", "dask.array", "dask.diagnostics"),
    *("dask.graph_manipulation", "dask.highlevelgraph", "dask.optimization", "dask.task_spec"),
    *("dask.threaded", "dask.tokenize", "dask.utils"),
}
# A container's limits on cores and memory, for which Dask has no documented name.
EXCEPTIONS = {"dask.system.CPU_COUNT", "distributed.system.MEMORY_LIMIT"}


def imports():
    for path in Path(xsimval.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((node.module, alias.name) for alias in node.names)


def test_no_private_module_or_name_is_imported():
    others = {
        f"{module}.{name}"
        for module, name in imports()
        if module.split(".")[0] in DOCUMENTED and (module not in DOCUMENTED or name.startswith("_"))
    }
    assert others == EXCEPTIONS
