"""Runs the manual. A page's fenced blocks run in order, in one namespace and one folder.

| fence | what happens |
|---|---|
| `python` | it is executed |
| `yaml` | a whole model file is loaded and assembled, and a fragment is parsed |
| `sh` | its `phnet` commands must exit with 0, or as a comment `# exit status 1` says |
| `text output` | its lines must have been printed by the code above; `...` stands for any text |
| any with `title="NAME"` | it is written to the file NAME, and Python is then not executed |
| any with `skip` | nothing |
"""

import re
import shlex
import shutil
import sys
import textwrap
import types
from dataclasses import dataclass
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import phnet
from tests.cli.running import run

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", [ROOT / "README.md", *MANUAL], ids=lambda p: p.stem)


@dataclass
class Block:
    line: int
    language: str
    options: dict
    text: str


def blocks(page):
    text = page.read_text("utf-8")
    for match in FENCE.finditer(text):
        options = dict(word.partition("=")[::2] for word in shlex.split(match[3]))
        assert set(options) <= {"title", "skip", "output"}, f"{page.name}: ```{match[2]}{match[3]}"
        line = text.count("\n", 0, match.start()) + 1
        yield Block(line, match[2], options, textwrap.dedent(match[4]))


def run_shell(script):
    """Run the `phnet` commands of a script, and return what they print."""
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        stated = re.search(r"#.*exit status (\d)", line)
        for command in re.sub(r"(^|\s)#.*", "", line).split("&&"):
            program, *words = shlex.split(command) or [""]
            if Path(program).name != "phnet":
                continue
            target = Path(words[-1]) if words[-2:-1] == [">"] else None
            result = run(*(words[:-2] if target else words))
            assert result.exit_code == (int(stated[1]) if stated else 0), command + result.output
            if target:
                target.write_text(result.stdout, "utf-8")
            printed += result.stderr if target else result.output
    return printed


def check_yaml(block):
    if re.search("^phnet:", block.text, re.MULTILINE):
        path = Path(block.options.get("title", f"line{block.line}.yaml"))
        path.write_text(block.text, "utf-8")
        phnet.assemble(phnet.load(path))
    else:
        YAML(typ="safe").load(block.text)


def first_missing(quoted, printed):
    """The first of the `quoted` lines that was not printed, or not in that order."""
    lines = (" ".join(line.split()) for line in printed.splitlines())
    for wanted in (" ".join(line.split()) for line in quoted.splitlines()):
        pattern = ".*".join(map(re.escape, wanted.split("...")))
        if wanted not in ("", "...") and not any(re.fullmatch(pattern, line) for line in lines):
            return wanted
    return None


@each_page
def test_the_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    # Pydantic and pickle look a class up in its module.
    module = types.ModuleType("manual")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    printed = ""
    for block in blocks(page):
        if "skip" in block.options:
            continue
        if title := block.options.get("title"):
            Path(title).write_text(block.text, "utf-8")
        try:
            if block.language == "python" and not title:
                exec(compile("\n" * block.line + block.text, page, "exec"), vars(module))
                printed = "".join(capsys.readouterr())
            elif block.language == "sh":
                printed = run_shell(block.text)
            elif block.language == "yaml":
                check_yaml(block)
            elif "output" in block.options:
                missing = first_missing(block.text, printed)
                assert missing is None, f"not among what was printed:\n{printed}"
        except Exception as error:
            error.add_note(f"in the block at {page.name}:{block.line}")
            raise


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def links(page):
    """The file and anchor of each link inside the project."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match("https?:", target):
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall("^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_links_every_page():
    linked = {path for path, _ in links(ROOT / "README.md")}
    assert not [page.name for page in MANUAL if page not in linked]


def test_output_that_was_not_printed_is_noticed():
    printed = "gain  0.0756\nrate 2\nstable\n"
    assert first_missing("gain 0.07...\n...\nstable", printed) is None
    assert first_missing("gain 0.07", printed) == "gain 0.07"
    assert first_missing("stable\nrate 2", printed) == "rate 2"
