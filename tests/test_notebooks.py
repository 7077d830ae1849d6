"""The notebooks run offline at a reduced size, and are stored with clean outputs."""

import hashlib
import json
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "notebooks"
every_notebook = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem
)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.fixture
def offline(tmp_path, monkeypatch):
    monkeypatch.setenv("XSIMVAL_OFFLINE", "1")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


@pytest.fixture
def printed(offline, monkeypatch):
    """Execute a notebook, and give all that it prints."""
    monkeypatch.setenv("XSIMVAL_QUICK", "1")

    def execute(path):
        notebook = nbformat.read(path, 4)
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
        return "".join(output.get("text", "") for output in outputs(notebook))

    return execute


@every_notebook
def test_runs_without_real_data(path, printed, monkeypatch):
    monkeypatch.delenv("XSIMVAL_DATA", raising=False)
    assert printed(path).count("Skipped:") == path.read_text("utf-8").count("real_data.find(")


@pytest.mark.parametrize("name", ["2_climate_ensemble", "6_lls_market"])
def test_runs_with_real_data(name, data, printed, monkeypatch):
    monkeypatch.setenv("XSIMVAL_DATA", str(data))
    assert "Skipped:" not in printed(FOLDER / f"{name}.ipynb")


@every_notebook
def test_stored_outputs(path):
    stored = outputs(nbformat.read(path, 4))
    plots = [output.get("data", {}).pop("image/png", None) for output in stored]
    assert any(plots)
    assert [o for o in stored if o.output_type == "error" or o.get("name") == "stderr"] == []
    assert not re.search(r"Skipped:|(?<![\w<:/])/\w+/\w+", json.dumps(stored))


def test_the_manual_quotes_the_stored_outputs():
    """Each figure with three decimals or more is one that the papers' notebooks print."""
    figure = r"-?\d+\.\d{3,}"
    stored = [outputs(nbformat.read(path, 4)) for path in FOLDER.glob("[56]_*.ipynb")]
    texts = [o.get("text") or o.data["text/plain"] for notebook in stored for o in notebook]
    printed = set(map(float, re.findall(figure, " ".join(texts))))
    quoted = re.findall(figure, (FOLDER.parent / "docs/papers.md").read_text("utf-8"))
    assert quoted
    assert [text for text in quoted if float(text) not in printed] == []


def test_a_download_needs_permission_and_its_checksum(offline, tmp_path, monkeypatch, capsys):
    """The source is a local folder."""
    monkeypatch.delenv("XSIMVAL_DATA", raising=False)
    find = runpy.run_path(str(FOLDER / "real_data.py"))["find"]
    source, checksums = tmp_path / "a+b.nc", tmp_path / "checksums"
    checksums.write_text(f"{hashlib.sha256(b'right').hexdigest()}  sst/a+b.nc\n")
    find.__globals__.update(SOURCES={"sst": tmp_path.as_uri() + "/"}, CHECKSUMS=checksums)
    source.write_bytes(b"right")
    assert find("sst") is None
    monkeypatch.delenv("XSIMVAL_OFFLINE")
    source.write_bytes(b"wrong")
    assert find("sst") is None
    assert "the checksum differs" in capsys.readouterr().out
    source.write_bytes(b"right")
    assert (find("sst") / "a+b.nc").read_bytes() == b"right"
