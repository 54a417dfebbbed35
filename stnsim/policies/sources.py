"""The user's own files that a policy runs: their digest, and imports that follow their edits."""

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

_folders: list[str] = []
"""Those that were added to the import path for policies, the latest first."""
_loaded: dict[str, tuple[Path, str]] = {}
"""By module: its file and that file's digest, when a policy last asked for it."""
_computed: dict[Path, set[str]] = {}
"""By policy file: modules that it was seen to load, though no import statement names them."""


def import_beside(path: Path) -> None:
    """As for a script, the files beside it can be imported, and before other policies' files."""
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
    computed = _computed.setdefault(path.resolve(), set())
    files = _users_files([*names, *computed])
    # Another policy's module may bear a name that this one is about to compute.
    known = _users_files(_loaded) | files
    if any(_outdated(name, file) for name, file in known.items()):
        for name in known:  # All, as an unchanged module may hold values from a changed one.
            while name:  # So may a package, even one that is only a folder.
                sys.modules.pop(name, None)
                name = name.rpartition(".")[0]
    for name, (file, _) in known.items():
        if name not in sys.modules:
            # Bytecode counts as current after an edit of the same size within the same second.
            with suppress(OSError):
                _bytecode(file).unlink()
    _loaded.update(known)
    digests: dict[str, str] = {}
    before = set(sys.modules)
    yield digests
    computed.update(
        name
        for name in set(sys.modules) - before - set(files)
        if _users_file(getattr(sys.modules[name], "__spec__", None))
    )
    files = _users_files(computed) | files
    _loaded.update(files)
    digests.update({name: digest for name, (_, digest) in sorted(files.items())})


def imported_names(source: str | bytes, package: str = "") -> Iterator[str]:
    """Also those inside functions. Some may turn out to be attributes, or not to exist."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Importing it says so, with the place.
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


def _users_files(names: Iterable[str]) -> dict[str, tuple[Path, str]]:
    found: dict[str, tuple[Path, str]] = {}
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
    """Of a module and the packages above it, found without running any of them."""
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
    spec = PathFinder.find_spec(name, folders)
    if spec and not spec.origin:  # A folder without __init__.py would be looked up anew.
        spec.submodule_search_locations = [str(Path(folder, name)) for folder in folders]
    return spec


def _users_file(spec: ModuleSpec | None) -> Path | None:
    if not spec or not spec.origin:
        return None
    file = Path(spec.origin).resolve()
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    if installed or any(map(file.is_relative_to, _NOT_THE_USERS)) or not file.is_file():
        return None
    return file


def _bytecode(file: Path) -> Path:
    return Path(importlib.util.cache_from_source(str(file)))


def _outdated(name: str, file: tuple[Path, str]) -> bool:
    if name in _loaded:
        return _loaded[name] != file
    # The user's program may have imported it, and set values in it. Its bytecode dates that.
    try:
        return name in sys.modules and _bytecode(file[0]).stat().st_mtime < file[0].stat().st_mtime
    except OSError:
        return False
