"""What holds for the whole library."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

import phnet
import phnet_library

ROOT = Path(phnet_library.__file__).parent
MODULES = sorted(
    path.stem for path in ROOT.iterdir() if path.name[0] not in "_." and path.suffix in ("", ".py")
)
PUBLIC = {
    f"{name}.{member}": getattr(module, member)
    for name in MODULES
    for module in [importlib.import_module(f"phnet_library.{name}")]
    for member in module.__all__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_every_parameter(name):
    member = PUBLIC[name]
    names = getattr(member, "model_fields", None) or inspect.signature(member).parameters
    assert set(names) - {"name"} <= set(re.findall(r"\w+", member.__doc__))


def test_only_the_public_api_is_imported():
    public = {"phnet": set(dir(phnet)), "phnet.symbolic": set(phnet.symbolic.__all__)}
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "phnet":
                assert {alias.name for alias in node.names} <= public[node.module], path
