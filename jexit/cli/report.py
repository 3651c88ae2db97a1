"""`jexit report`."""

from dataclasses import dataclass
from pathlib import Path

from jexit.cli.backend import MODULES_HELP, open_game, open_modules, start_jax
from jexit.errors import InputError
from jexit.options import Options, argument, option
from jexit.pages.page_files import require_page_name


@dataclass(frozen=True)
class Report(Options):
    """Write the HTML report of a run, of several to compare, of a study or of a tournament."""

    paths: tuple[Path, ...] = argument(
        "Run folders, a study's, or a tournament's folder or CSV file."
    )
    out: Path | None = option(None, "The file to write; by default the folder's own.")
    game: str | None = option(None, "A run's game, if it is your own: FILE.py:NAME or MODULE:NAME.")
    module: str | None = option(None, MODULES_HELP)

    def run(self) -> None:
        if not self.paths:
            raise InputError("give a run folder: jexit report DIR")
        if len(self.paths) > 1 and self.out is None:
            raise InputError("a report of several runs belongs to none of them: give --out FILE")
        if self.out is not None:
            require_page_name(self.out)
        start_jax(cores_as_devices=False)
        from jexit.runs.load import load, load_with
        from jexit.runs.report.page import write_run_report
        from jexit.studies.folder import StudyFolder
        from jexit.studies.report import write_report
        from jexit.tournaments.report import write_tournament_report
        from jexit.tournaments.tournament import read_tournament, results_path

        first, results = self.paths[0], results_path(self.paths[0])
        if len(self.paths) == 1 and (store := StudyFolder(first)).exists():
            out = self.out or store.report
            write_report(store, self.out)
        elif len(self.paths) == 1 and results.is_file() and not (first / "run.json").exists():
            out = self.out or results.with_suffix(".html")
            write_tournament_report(read_tournament(results), out)
        else:
            out = self.out or first / "report.html"
            game = None if self.game is None else open_game(self.game)
            runs = [load(path, game=game) for path in self.paths]
            if self.module is not None:
                modules = open_modules(self.module, runs[0].game, len(runs))
                runs = [load_with(r.folder, game, m) for r, m in zip(runs, modules, strict=True)]
            write_run_report(runs, out)
        print(out)
