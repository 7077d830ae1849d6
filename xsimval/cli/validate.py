"""``xsimval validate``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import xsimval as xv
from xsimval.cli import options as shared
from xsimval.cli.cluster import cluster_options, loaded_if_small, progress
from xsimval.cli.statistics import EXAMPLES, number_or_text, own_aspects
from xsimval.core.errors import InputError, spelled_as


def _open_observed(options: dict[str, Any]) -> Any:
    """History follows the ensemble's reading options, where it has none of its own."""
    own = {
        "select": options["observed_select"],
        "variable": options["observed_variable"] or options["variable"],
        "time_dim": options["observed_time_dim"] or options["time_dim"],
    }
    with spelled_as(
        {name: f"--observed-{name.replace('_', '-')}" for name in (*own, *shared.LAYOUT)}
    ):
        arguments = shared.observed_arguments(options | own)
        try:
            return xv.open_observed(options["observed"], **arguments)
        except InputError:
            # Names meant for the ensemble need not exist in a file that holds just one series.
            if len(options["variable"]) > 1 or not (options["variable"] or options["time_dim"]):
                raise
            arguments["variable"] = shared.one_or_many(options["observed_variable"])
            arguments["time_dim"] = options["observed_time_dim"]
            return xv.open_observed(options["observed"], **arguments)


def _observed_error(options: dict[str, Any]) -> Any:
    def one(text: str) -> Any:
        if not isinstance(error := number_or_text(text), str):
            return error
        reading = shared.observed_arguments(options | {"select": options["observed_select"]})
        source, variable = (text, None) if Path(text).exists() else (options["observed"], text)
        own = {"variable": variable, "time_dim": options["observed_time_dim"]}
        return xv.open_observed(source, **reading | own)

    texts = options["observed_error"]
    if len(texts) == 1 and ("=" not in texts[0] or Path(texts[0]).exists()):
        return one(texts[0])
    by_variable = shared.assignments("--observed-error", texts)
    return {name: one(own[-1]) for name, own in by_variable.items()} or None


def _without_history(sources: list[str], options: dict[str, Any]) -> Any:
    """`sources`, less history's files where a folder or glob took them in beside the runs."""
    from xsimval.io.sources import find_files

    observed = options["observed"]
    history = {file.resolve() for file in find_files(observed)}
    files = find_files(sources)
    runs = [file for file in files if file.resolve() not in history]
    # A file that holds history under a name or label of its own may hold runs as well.
    apart = options["observed_select"] or set(options["observed_variable"]) - set(
        options["variable"]
    )
    if apart or len(runs) in (0, len(files)):
        return shared.one_or_many(sources)
    click.echo(f"Note: Left {observed} out of the ensemble, since it is history.", err=True)
    return runs


def sides(sources: Sequence[str], options: dict[str, Any]) -> tuple[Any, Any]:
    """The ensemble, or a mapping of several, and history, as the flags describe them."""
    from xsimval.io.models import open_models

    models = shared.assignments("--model", options["model"])
    folder = options.get("folder") or ""
    if bool(sources) == bool(models or folder):
        raise InputError(
            "Give either the ensemble's files, or --model NAME=SOURCE for each model, or "
            "--models FOLDER."
        )
    named = [source for each in models.values() for source in each] + [folder] * bool(folder)
    shared.check_outputs(options, [*sources, *named, options["observed"]])
    reading = shared.reader_arguments(options)
    ensembles = open_models(folder, exclude=options["observed"], **reading) if folder else {}
    if twice := ensembles.keys() & models.keys():
        raise InputError(f"{folder} holds a model {twice.pop()!r} too. Give --model another name.")
    for name, each in ({"": list(sources)} if sources else models).items():
        ensembles[name] = xv.open_ensemble(_without_history(each, options), **reading)
    observed = _open_observed(options)
    if not options["checkpoint"]:
        for name, runs in ensembles.items():
            # Dozens of small models take longer to schedule than to judge.
            many = "model" in runs.dims and runs.nbytes < 2**25
            ensembles[name] = runs.compute() if many else loaded_if_small(runs)
        observed = loaded_if_small(observed)
    return ensembles[""] if sources else ensembles, observed


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a verdict, from the flags."""
    return {
        "transform": shared.transform_argument(options),
        "aspects": ",".join(options["aspects"]) or None,
        "statistics": own_aspects(options["statistics"]),
        "observed_error": _observed_error(options),
        **{name: options[name] for name in (*shared.ALIGNMENT, "alpha", "seed")},
    }


@click.command("validate")
@click.argument("sources", nargs=-1)
@click.option("--observed", required=True, metavar="SOURCE", help="The observed history.")
@click.option("--model", multiple=True, metavar="NAME=SOURCE", help="One of several models.")
@click.option(
    "--models", "folder", metavar="FOLDER", help="A folder with a file or subfolder for each model."
)
@shared.comparing_options
@click.option(
    "--aspect", "aspects", multiple=True, help="Judge only these; repeat or join by commas."
)
@click.option(
    "--statistic",
    "statistics",
    multiple=True,
    metavar="[ASPECT=]STATISTIC",
    help=f"A further aspect; repeat for several: {EXAMPLES}.",
)
@click.option(
    "--observed-error",
    multiple=True,
    metavar="[VARIABLE=]ERROR",
    help="History's standard error: a number, a file, or a variable of history's file.",
)
@click.option("--seed", default=0, help="For the observation errors that the runs are given.")
@click.option("--fail-on-reject", is_flag=True, help="Exit with 1 if any model is rejected.")
@shared.reading_options
@click.option(
    "--observed-variable", multiple=True, help="As --variable, for history; paired in order."
)
@click.option("--observed-select", multiple=True, metavar="NAME=VALUE", help="As --select.")
@click.option("--observed-time-dim", help="As --time-dim, for history.")
@shared.layout_options("observed-", "history's table")
@shared.output_options
@click.option("--checkpoint", metavar="FILE.zarr", help="Keep finished regions here, to resume.")
@cluster_options
def command(sources: tuple[str, ...], **options: Any) -> None:
    """Could history be one more run of the model in SOURCES (files, globs or folders)?"""
    ensemble, observed = sides(sources, options)
    with progress(), spelled_as({"variable": "--variable and --observed-variable"}):
        result = xv.validate(
            ensemble, observed, checkpoint=options["checkpoint"], **keywords(options)
        )
    result = shared.deliver(result, options)
    if options["fail_on_reject"]:
        shared.fail_on_reject(result, options["alpha"])
