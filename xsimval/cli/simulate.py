"""``xsimval simulate``: write an ensemble of a reference model."""

import inspect
import json
from typing import Any

import click

from xsimval import models
from xsimval.cli.cluster import progress
from xsimval.cli.options import assignments
from xsimval.core.errors import InputError

_MODELS = ["arma", "arfima", "lls", "price_automata"]
_OWN_OPTIONS = {"runs", "length", "seed", "chunks"}
_RUNS_PER_CHUNK = 250


def _parameter(name: str, texts: list[str]) -> Any:
    if len(texts) > 1:
        raise InputError(f"--set {name} is given twice. For a list, write {name}=1,2.")
    try:
        values = json.loads(f"[{texts[0]}]")
    except ValueError:
        raise InputError(
            f"--set {name} takes a number such as 0.5, or several with commas, not {texts[0]!r}."
        ) from None
    return values[0] if len(values) == 1 else values


@click.command("simulate")
@click.argument("model", type=click.Choice(_MODELS))
@click.option("--runs", type=int, default=100, show_default=True, help="Runs to simulate.")
@click.option("--length", type=int, help="Steps in a run: by default 1000, or 50 weeks of prices.")
@click.option("--seed", type=int, help="Without it a fresh one is drawn, and saved in the file.")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="A model parameter.")
@click.option("--output", required=True, metavar="FILE", help="NetCDF file, or FILE.zarr.")
def command(
    model: str, runs: int, length: int | None, seed: int | None, settings: list[str], output: str
) -> None:
    """Simulate an ensemble of a reference model, and save it."""
    from xsimval.io.write import check_target, write_result

    check_target(output)
    simulator = getattr(models, model)
    signature = inspect.signature(simulator).parameters
    given = {
        name: _parameter(name, texts) for name, texts in assignments("--set", settings).items()
    }
    known = [name for name in signature if name not in _OWN_OPTIONS]
    if unknown := sorted(set(given) - set(known)):
        raise InputError(f"{model} has no parameter {unknown}. It takes: {', '.join(known)}.")
    if length is None:
        default = signature["length"].default
        length = 1000 if default is inspect.Parameter.empty else default
    try:
        ensemble = simulator(runs=runs, length=length, seed=seed, chunks=_RUNS_PER_CHUNK, **given)
    except TypeError as error:
        raise InputError(f"{model} cannot use the parameters {given}: {error}.") from None
    with progress():
        write_result(output, ensemble)
    click.echo(f"Wrote {runs} runs of {length} steps to {output}, seed {ensemble.attrs['seed']}.")
