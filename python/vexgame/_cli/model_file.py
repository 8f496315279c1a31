"""Imports a user's file as a real module, which dataclasses, pickle and Numba's cache look up."""

import ast
import importlib
import os
import sys
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

#: The names that have been given to users' files.
_given: set[str] = set()


def import_file(file: Path) -> ModuleType:
    path = Path(os.path.abspath(file))
    source = path.read_bytes()
    tree = ast.parse(source, str(path))
    # A folder is a package if it says so, or if the file's relative imports reach it.
    depth = max(
        (node.level for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)), default=0
    )
    root, names = path.parent, [path.stem]
    while root != root.parent and (len(names) <= depth or (root / "__init__.py").is_file()):
        root, names = root.parent, [root.name, *names]
    # The file's neighbours come first, as for a script, unless it is in a package.
    sys.path[:0] = [str(root), *[str(path.resolve().parent)] * (len(names) == 1)]
    sys.path += [str(path.parent), os.getcwd()]
    importlib.invalidate_caches()

    name = ".".join(part.replace(".", "_") for part in names if part != "__init__")
    if len(names) > 1:
        importlib.import_module(".".join(names[:-1]))
        if name in sys.modules and name not in _given:  # its package has imported it
            return sys.modules[name]
    elif name in sys.stdlib_module_names or (name in sys.modules and name not in _given):
        name = f"{name}_as_vexgame_model"
    _given.add(name)
    spec = spec_from_loader(name, SourceFileLoader(name, str(path)))
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    # Cached bytecode would miss an edit that is made within a second, as by a sweep's script.
    exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
    return module
