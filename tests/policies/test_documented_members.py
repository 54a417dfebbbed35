"""A user can write the built-in baselines, because they need only what the manual lists."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from stnsim.policies import heuristics, routing, search

MANUAL = Path(__file__).parents[2] / "docs" / "policies.md"


def documented(heading):
    """The names in the first column of the manual's table with this heading."""
    table = MANUAL.read_text(encoding="utf-8").split(f"\n| `{heading}")[1].split("\n\n")[0]
    first_cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return set(re.findall(r"`(\w+)", " ".join(first_cells)))


@pytest.mark.parametrize(
    ("variable", "heading"), [("left", "PlanBuilder("), ("problem", "problem` (`SlotProblem")]
)
def test_the_baselines_use_only_documented_members(variable, heading):
    used = {
        node.attr
        for module in (heuristics, routing, search)
        for node in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(node, ast.Attribute) and ast.unparse(node.value).split(".")[-1] == variable
    }
    assert used
    assert used <= documented(heading)
