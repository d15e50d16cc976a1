"""`tomodask locate` and `model1d`."""

from typer import Typer

import tomodask
from tomodask.cli import options
from tomodask.cli.printing import print_layers, print_locations


def locate(
    out: options.Out,
    study: options.Study = None,
    picks: options.Picks = None,
    stations: options.Stations = None,
    events: options.Events = None,
    catalog: options.CatalogStore = None,
    model: options.Model = None,
    assignments: options.Assignments = None,
    strict: options.Strict = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Locate events in a 1-D model, or in a run's model with its station corrections.

    Example: tomodask locate --picks today.csv --model run --out today
    """
    given = options.collect_input(picks, stations, events, catalog, model, assignments, strict)
    print_locations(tomodask.locate(study, out=out, workers=workers, scheduler=scheduler, **given))


def model1d(
    out: options.Out,
    study: options.Study = None,
    picks: options.Picks = None,
    stations: options.Stations = None,
    events: options.Events = None,
    catalog: options.CatalogStore = None,
    model: options.Model = None,
    assignments: options.Assignments = None,
    strict: options.Strict = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the minimum 1-D model, with station corrections and hypocentres, and test it.

    Example: tomodask model1d --picks hyp.out --stations STATION0.HYP --out minimum
    """
    given = options.collect_input(picks, stations, events, catalog, model, assignments, strict)
    found = tomodask.model1d(study, out=out, workers=workers, scheduler=scheduler, **given)
    print_layers(found)
    print_locations(found)


def register(app: Typer) -> None:
    for command in (model1d, locate):
        app.command()(command)
