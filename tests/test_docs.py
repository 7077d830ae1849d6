"""The manual's examples run, its links lead somewhere, and it names every public function."""

import io
import re
import shlex
import shutil
import subprocess
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from click.testing import CliRunner

import xsimval as xv
from xsimval.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FENCE = re.compile(r"^[ >]*(`{3,}|~{3,})(.*?)\n(.*?)^[ >]*\1$", re.DOTALL | re.MULTILINE)


def run_command(line):
    """Run one line of shell, and give what it prints."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "make":
        # The targets install packages and run these tests, so make only lists their commands.
        if not shutil.which("make"):
            pytest.skip("needs make")
        listed = subprocess.run(["make", "-ns", *arguments], cwd=ROOT, capture_output=True)
        assert listed.stdout, f"make has no recipe for: {line}"
        assert listed.returncode == 0, listed.stderr
        return ""
    assert program == "xsimval", f"cannot run: {line}"
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"failed: {line}\n{result.stderr}"
    return result.stdout


def run_page(text):
    """Run the fenced blocks in order. A text block is what the block before it prints."""
    assert not re.search("```|~~~", FENCE.sub("", text)), "a fence is not understood"
    names, printed = {"__name__": "example"}, None
    for _, kind, code in FENCE.findall(text):
        if kind == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(code, names)
            printed = stream.getvalue()
        elif kind in ("sh", "console"):
            printed = "".join(run_command(line.removeprefix("$ ")) for line in code.splitlines())
        else:
            assert kind == "text", f"a block of kind {kind!r} is neither run nor checked"
            assert printed is not None, "a text block follows no code"
            assert all(part.strip() in printed for part in code.split("[...]")), "output differs"
            printed = None


@every_page
@pytest.mark.filterwarnings("ignore::xsimval.XsimvalWarning")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run_page(page.read_text("utf-8"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```\nxsimval demo\n```", "neither run nor checked"),
        ("~~~bash\nxsimval demo\n~~~", "neither run nor checked"),
        ("- item\n\n  ```toml\n  a = 1\n  ```", "neither run nor checked"),
        ("```python\nprint(1)", "not understood"),
        ("```text\n1\n```", "follows no code"),
        ("```python\nprint(1)\n```\n\n```text\n2\n```", "output differs"),
        ("```sh\npip --version\n```", "cannot run"),
        ("```sh\nxsimval inspect absent.nc\n```", "failed"),
        ("```sh\nmake absent\n```", "no recipe"),
    ],
)
def test_no_block_goes_unchecked(text, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run_page(text)


@every_page
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    modules = [xv, xv.stats, xv.models, xv.plot, xv.datasets]
    public = [n for module in modules for n in module.__all__ if callable(getattr(module, n))]
    assert [name for name in public if f"`{name}`" not in text] == []
