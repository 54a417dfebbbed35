"""What differs on Windows, or under `python -O`, is imitated as far as any system can."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest
from helpers import COMMAND, ROOT, scenario, write

import stnsim

POSIX_MODULES = {"fcntl", "resource", "pwd", "grp", "pty", "termios"}
POSIX_NAMES = {"SIGKILL", "SIGHUP", "SIGALRM", "SIGSTOP", "killpg", "fork", "getuid", "geteuid"}


def trees(folder, words):
    """Parse the modules in which any of the words occurs."""
    texts = {path: path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py")}
    return {path: ast.parse(text) for path, text in texts.items() if any(w in text for w in words)}


def run_on_import(node):
    """Yield the nodes that importing a module runs, which leaves out the bodies of functions."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.FunctionDef) and child in node.body):
            yield from run_on_import(child)


def test_no_module_needs_posix_to_be_imported():
    words = POSIX_NAMES | {f"{k} {name}" for name in POSIX_MODULES for k in ("import", "from")}
    for path, tree in (trees("stnsim", words) | trees("tests", words)).items():
        for node in run_on_import(tree):
            if isinstance(node, ast.Import):
                assert not POSIX_MODULES & {alias.name for alias in node.names}, path
            elif isinstance(node, ast.ImportFrom):
                assert node.module not in POSIX_MODULES, path
            elif isinstance(node, ast.Attribute):
                assert node.attr not in POSIX_NAMES, path


def test_no_assert_calls_or_assigns_anything():
    for path, tree in trees("stnsim", ["assert "]).items():
        for statement in (node for node in ast.walk(tree) if isinstance(node, ast.Assert)):
            for node in ast.walk(statement):
                is_work = isinstance(node, ast.Call | ast.NamedExpr | ast.Yield)
                harmless = ast.unparse(node).startswith(("isinstance(", "len("))
                assert harmless or not is_work, f"{path}:{statement.lineno}"


def test_clairvoyant_gives_the_same_without_asserts():
    line = "run hotspots --policy clairvoyant --set time.slots=8 --jobs 1 --json"
    windows = "--set policies.clairvoyant.window_slots=3"
    command = [sys.executable, "-O", "-m", "stnsim", *line.split(), *windows.split()]
    printed = json.loads(subprocess.check_output(command))
    settings = scenario("hotspots", 8, policies={"clairvoyant": {"window_slots": 3}})
    expected = stnsim.run(settings, policy="clairvoyant", jobs=1).totals()["objective"]
    assert printed["policies"]["clairvoyant"]["objective"] == pytest.approx(expected)


def test_a_run_with_workers_needs_no_posix_module_default_encoding_or_standard_input():
    script = write(
        Path("script.py"),
        "import os, signal, sys, types, warnings, stnsim.api, stnsim.parallel.local",
        "from stnsim.parallel import process",
        "from stnsim.store import locks",
        "warnings.filterwarnings('error', category=EncodingWarning, module='stnsim')",
        "process.sys = locks.sys = types.SimpleNamespace(platform='win32', path=sys.path)",
        "sys.modules.update(fcntl=None, resource=None)",
        "vars(os).pop('sched_getaffinity', None), vars(signal).pop('SIGKILL', None)",
        "settings = stnsim.load_scenario('imaging', {'time.slots': 2})",
        "stnsim.report(stnsim.run(settings, 'a.h5', jobs=2), 'a.html')",
        "print(input())",
    )
    command = [sys.executable, "-X", "warn_default_encoding", script]
    assert subprocess.check_output(command, input="unread\n", text=True) == "unread\n"


def test_crlf_files_backslashes_and_cp1252_output():
    stations = Path("data", "new.csv").resolve()
    stations.parent.mkdir(exist_ok=True)
    stations.write_bytes("name,latitude,longitude\r\n東京,80,139\r\nTromsø,70,19\r\n".encode())
    stnsim.init("a.toml")
    Path("a.toml").write_text(Path("a.toml").read_text("utf-8"), "utf-8", newline="\r\n")
    assert stnsim.check("a.toml")

    def printed(line):
        cp1252 = os.environ | {"PYTHONIOENCODING": "cp1252"}
        return subprocess.check_output([*COMMAND, *line.split()], env=cp1252).decode("cp1252")

    out = printed(f"run iridium --set time.slots=2 --set ground.file={PureWindowsPath(stations)}")
    out += printed("replay iridium.h5 --slot 1")
    assert "Tromsø" in out and r"\u6771\u4eac" in out and "->" in out and "?" not in out
