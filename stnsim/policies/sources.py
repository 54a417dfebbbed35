"""Track the user's own files that a policy imports, so that an edit to any of them is noticed.

Python imports a module once, but a user may edit a policy's helper between two runs in a notebook.
This module finds those files, reloads them when they have changed, and gives their digests. A
resumed run or a sweep compares the digests to learn whether its saved results still hold.
Installed packages, the standard library and stnsim itself do not count as the user's.
"""

import ast
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_NOT_THE_USERS = (Path(__file__).parents[1].resolve(), Path(sysconfig.get_path("stdlib")).resolve())

SourceFile = tuple[Path, str]
"""A module's file, and the digest of its content."""

_folders: list[str] = []
"""The folders that were added to the import path for policies, the latest first."""
_loaded: dict[str, SourceFile] = {}
"""Each module's file, as it was when a policy last asked for that module."""
_dynamic_imports: dict[Path, set[str]] = {}
"""For each policy file, the modules that it loaded although no import statement names them."""


def import_beside(path: Path) -> None:
    """Let a policy import the files beside it, ahead of those beside any other policy."""
    folder = str(path.resolve().parent)
    if folder in _folders or folder not in sys.path:
        _folders[:] = [folder, *(other for other in _folders if other != folder)]
        sys.path[:] = [entry for entry in sys.path if entry not in _folders] + _folders


@contextmanager
def fresh_imports(path: Path, names: Iterable[str]) -> Iterator[dict[str, str]]:
    """In the block, `path` imports the user's modules as they now are on disk.

    Yields the digests of `names` and of all they import, which are complete when the block ends.
    """
    importlib.invalidate_caches()
    dynamic = _dynamic_imports.setdefault(path.resolve(), set())
    files = _users_files([*names, *dynamic])
    # Earlier policies' modules count too, as this one may import the same name at run time.
    known = _users_files(_loaded) | files
    if any(_outdated(name, file) for name, file in known.items()):
        for name in known:  # An unchanged module may hold values from a changed one, so all go.
            _forget(name)
    for name, (file, _) in known.items():
        if name not in sys.modules:
            # Bytecode counts as current after an edit of the same size within the same second.
            with suppress(OSError):
                _bytecode(file).unlink()
    _loaded.update(known)
    digests: dict[str, str] = {}
    before = set(sys.modules)
    yield digests
    dynamic.update(
        name
        for name in set(sys.modules) - before - set(files)
        if _users_file(getattr(sys.modules[name], "__spec__", None))
    )
    files = _users_files(dynamic) | files
    _loaded.update(files)
    digests.update({name: digest for name, (_, digest) in sorted(files.items())})


def _forget(name: str) -> None:
    """Unload a module, and the packages above it, which hold it as an attribute."""
    while name:
        sys.modules.pop(name, None)
        name = name.rpartition(".")[0]


def imported_names(source: str | bytes, package: str = "") -> Iterator[str]:
    """Yield every name that this source code imports, including inside its functions.

    The code is not run, so some names may turn out to be attributes, or not to exist.
    """
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # The import itself will report this, with the place.
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom() if package or not node.level:
                with suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(relative, package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield name


def _users_files(names: Iterable[str]) -> dict[str, SourceFile]:
    """The user's files among these modules and all that they import, by module name."""
    found: dict[str, SourceFile] = {}
    waiting = list(names)
    while waiting:
        for spec in _specs(waiting.pop()):
            if spec.name not in found and (file := _users_file(spec)):
                content = file.read_bytes()
                found[spec.name] = file, hashlib.sha256(content).hexdigest()
                if file.suffix == ".py":
                    waiting += imported_names(content, spec.parent or "")
    return found


def _specs(name: str) -> Iterator[ModuleSpec]:
    """Yield the specs of the packages above a module and then its own, without running any."""
    top, *below = name.split(".")
    if not top or top == "__main__" or top in sys.stdlib_module_names:
        return
    spec = next(filter(None, (finder.find_spec(top, None) for finder in sys.meta_path)), None)
    prefix = ""
    while spec:
        folders = list(spec.submodule_search_locations or ())
        full_name = prefix + spec.name
        yield ModuleSpec(full_name, None, origin=spec.origin, is_package=bool(folders))
        if not below or not folders:
            return
        prefix, spec = f"{full_name}.", _child(below.pop(0), folders)


def _child(name: str, folders: list[str]) -> ModuleSpec | None:
    """Find a module in the folders of a package that may not have been imported."""
    spec = PathFinder.find_spec(name, folders)
    if spec and not spec.origin:
        # A folder without __init__.py finds its path through its imported parent, so fix it here.
        spec.submodule_search_locations = [str(Path(folder, name)) for folder in folders]
    return spec


def _users_file(spec: ModuleSpec | None) -> Path | None:
    """A module's file, or None if it has none or the file is not the user's own."""
    if not spec or not spec.origin:
        return None
    file = Path(spec.origin).resolve()
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    if installed or any(map(file.is_relative_to, _NOT_THE_USERS)) or not file.is_file():
        return None
    return file


def _bytecode(file: Path) -> Path:
    return Path(importlib.util.cache_from_source(str(file)))


def _outdated(name: str, file: SourceFile) -> bool:
    """Whether a module's file has changed since the module was loaded."""
    if name in _loaded:
        return _loaded[name] != file
    # The user's program may have imported it and set values in it, which a needless reload would
    # lose. The time of its bytecode tells whether the file was edited after that import.
    try:
        return name in sys.modules and _bytecode(file[0]).stat().st_mtime < file[0].stat().st_mtime
    except OSError:
        return False
