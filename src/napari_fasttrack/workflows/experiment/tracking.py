"""Plan the batch of an experiment, in which all movies are measured alike."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.experiment.record import Record, folder_of, read_record, write_record
from napari_fasttrack.formats.experiment.sheet import Sheet, is_sheet, read_sheet
from napari_fasttrack.formats.fasttrack.result_folder import read_result
from napari_fasttrack.formats.fasttrack.settings_file import settings_in, write_settings
from napari_fasttrack.formats.jobs import Job, collect_jobs
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.cfg import cfg_text
from napari_fasttrack.parameters.merging import overridden
from napari_fasttrack.workflows.batch import planned
from napari_fasttrack.workflows.configuring import Changes, configured
from napari_fasttrack.workflows.experiment.results import RESULT_ERRORS, members_of
from napari_fasttrack.workflows.experiment.sharing import shared_parameters
from napari_fasttrack.workflows.workers import workers


def plan_batch(
    sources: list[Path],
    cfg: Path | None,
    changes: dict[str, Any],
    settings: Mapping[str, Any],
    output: Path | None,
    scheduler: str | None,
    progress: Progress,
) -> list[Job]:
    """Plan the jobs of movies, patterns and jobs files, or those of one experiment's sheet."""
    if not any(map(is_sheet, sources)):
        return planned(collect_jobs(sources, cfg, changes, settings), output)
    if len(sources) > 1:
        raise FastTrackError("a batch takes an experiment's sheet alone, without other movies")
    (shared,) = collect_jobs([Path("movie")], cfg, changes, settings)
    return plan_experiment(read_sheet(sources[0]), shared, output, scheduler, progress)


def configure_all(sheet: Sheet, changes: Changes, progress: Progress) -> None:
    """Change the settings of an experiment, and of all its results that can be read."""
    (folder := folder_of(sheet)).mkdir(exist_ok=True)
    write_settings(settings_in(folder).changed(changes), folder)
    results = [*dict.fromkeys(one.folder for one in members_of(sheet) if one.folder.is_dir())]
    for done, result in enumerate(results):
        progress("Saving the settings", done, len(results))
        with suppress(*RESULT_ERRORS):  # The comparison will name it.
            write_settings(configured(read_result(result)[0], changes).settings, result)


def plan_experiment(
    sheet: Sheet, shared: Job, output: Path | None, scheduler: str | None, progress: Progress
) -> list[Job]:
    """Plan a job for each movie, with parameters and settings that are the same for all.

    What `shared` leaves open is estimated, and kept in the experiment's folder. A later batch that
    asks for the same, or for nothing, takes it from there, and so can resume or add movies.
    """
    # A movie has several rows if its arenas are in several conditions.
    used = (entry for entry in sheet.entries if entry.movie and not entry.left_out)
    entries = [*{(entry.movie, entry.result): entry for entry in used}.values()]
    if not entries:
        raise FastTrackError(f"{sheet.path.name} names no movies to track")
    folder = folder_of(sheet)
    record, cfg = read_record(folder), folder / "cfg.toml"

    def place(movie: str, result: str) -> Path | None:
        earlier = record.results.get(movie, []) if output is None else []
        return sheet.located(result) if result else earlier[0] if len(earlier) == 1 else None

    rows = (
        replace(
            shared, movie=sheet.located(one.movie), output=place(one.movie, one.result), entry=one
        )
        for one in entries
    )
    jobs = planned([*rows], output)
    asked = overridden(Parameters.load(shared.cfg) if shared.cfg else Parameters(), shared.changes)
    request = hashlib.sha256(cfg_text(asked, folder).encode()).hexdigest()
    folder.mkdir(exist_ok=True)
    if cfg.is_file() and (request == record.request or not (shared.cfg or shared.changes)):
        request = record.request
    else:
        with workers(scheduler) as pool:
            parameters = shared_parameters(jobs, asked, pool, progress)
        cfg.unlink(missing_ok=True)
        if parameters is not asked or asked.model_fields_set:
            parameters.save(cfg)
    inherited = settings_in(shared.cfg.parent).given() if shared.cfg else {}
    settings = settings_in(folder).changed(inherited | {"plate_map": None}).changed(shared.settings)
    write_settings(settings, folder)
    results = defaultdict(list)
    for job in jobs:
        assert job.entry is not None
        assert job.output is not None
        results[job.entry.movie].append(job.output)
    write_record(Record(request, record.results | results), folder)
    for_all = settings.given() | shared.settings
    return [replace(job, cfg=cfg if cfg.is_file() else None, settings=for_all) for job in jobs]
