"""The manual's examples run, its links lead somewhere, and it names every public function."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import xsimval as xv
from xsimval.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
@pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """Python blocks run in order, and a text block right after one is what it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "example"}
    block = r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    for kind, code, shown in re.findall(block, page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        if kind == "python":
            exec(code, names)
            printed = capsys.readouterr().out
            assert all(part.strip() in printed for part in shown.split("[...]"))
        for command in re.findall(r"^\$ xsimval (.*)", code, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
            assert result.exit_code == 0, result.stderr


@every_page
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    modules = [xv, xv.stats, xv.models, xv.plot, xv.datasets]
    public = [n for module in modules for n in module.__all__ if callable(getattr(module, n))]
    assert [name for name in public if f"`{name}`" not in text] == []
