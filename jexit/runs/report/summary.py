"""What a run achieved and who played, in words."""

from collections.abc import Iterator
from typing import Any

from jexit.pages import html
from jexit.pages.figures import COLOURS, GREY
from jexit.ratings.intervals import bootstrap_interval
from jexit.ratings.returns import has_size, return_text
from jexit.runs.assessment import SEARCH, games_of, headlines, ranking_of
from jexit.runs.folder import notes_of, sources_of
from jexit.runs.run import StoredRun
from jexit.runs.strength import rungs_of, verdicts

_PLAYERS = {
    SEARCH: "The trained agent: a search that is guided by what was learnt.",
    "uct": "The same tree search with no learning, which judges a position by random games.",
    "oos": "The same search, Online Outcome Sampling, with no learning.",
    "random": "Picks any legal move, each as often as another.",
}


def summarize(run: StoredRun) -> list[str]:
    """For a terminal: the run's main results, in a sentence each."""
    lines = [f"{name_of(run)}: {run.checkpoints[-1]:,} games."]
    for match in main_matches(run):
        budget = f" at {_budget(match)}" if "simulations" in match else ""
        score = f"{match['first']} scores {match['win_rate']:.1%} against {match['second']}"
        if returns_have_size(run):
            gain = f"{match['first']} has a mean return {_mean_return(match)}"
            won = f"by games won it scores {match['win_rate']:.1%}"
            score, budget = f"{gain} against {match['second']}{budget}; {won}", ""
        lines.append(f"{score}{budget} ({_certainty(match)}).")
    for title, matches in run.evaluation().get("contests", {}).items():
        ratings = ranking_of(matches).elo.items()
        lines.append(f"{title}, Elo: {'; '.join(f'{name}: {elo:+.0f}' for name, elo in ratings)}.")
    return [*lines, *_other_results(run)]


def overview(run: StoredRun) -> list[str]:
    """For the top of a report: what was done, and how well the result plays."""
    minutes, seconds = divmod(round(run.seconds), 60)
    lines = [
        f"The run “{name_of(run)}” learnt from {run.checkpoints[-1]:,} games, in "
        f"{f'{minutes:,} min ' * bool(minutes)}{seconds} s."
    ]
    for match in main_matches(run)[:1]:
        if match["first"] == SEARCH:
            players = "The trained agent then met the same search with no learning"
            equal = "the same time" if "ms_per_move" in match else "as many simulations"
            players += f", which had {equal} for each move"
        else:
            players = f"Its policy {match['first']} then met {match['second']}, with no search"
        record = "It won {wins:,} games, drew {draws:,} and lost {losses:,}".format(**match)
        gain = f" It had a mean return {_mean_return(match)}." * returns_have_size(run)
        lines[0] += (
            f" {players}.{gain} {record}: a score of {match['win_rate']:.0%}, where 50% is even."
        )
    return [*lines, *_other_results(run)]


def name_of(run: StoredRun) -> str:
    return run.folder.resolve().name


def returns_have_size(run: StoredRun) -> bool:
    return any(map(has_size, [*main_matches(run), *run.evaluation()["matches"]]))


def main_matches(run: StoredRun) -> list[dict[str, Any]]:
    """The most telling first."""
    evaluation = run.evaluation()
    closing = [
        evaluation[name] for name in ("equal_time_match", "closing_match") if evaluation.get(name)
    ]
    closing = closing or [
        rung.plain for rung in rungs_of(run)[-1:] if rung.games == run.checkpoints[-1]
    ]
    return [*closing, *headlines(evaluation, run.outline.headlines)]


def colours_of(run: StoredRun) -> dict[str, str]:
    """One for each player, in every chart."""
    names = [*run.policy_names, SEARCH]
    own = {name: COLOURS[number % len(COLOURS)] for number, name in enumerate(names)}
    return dict.fromkeys(_PLAYERS, GREY) | own


def introductions(run: StoredRun) -> Iterator[str]:
    """The sections that say who the players are, and how their main matches ended."""
    matches, colours = main_matches(run), colours_of(run)
    names = [*run.policy_names, *(match[side] for match in matches for side in ("first", "second"))]
    learnt = dict.fromkeys(run.policy_names, "A policy that was learnt.")
    about = _PLAYERS | learnt | run.outline.about
    caption = "A policy gives each legal move a probability, with no search."
    rows = [(colours.get(name, GREY), name, about.get(name, "")) for name in dict.fromkeys(names)]
    yield html.section("The players", caption, html.key(rows))
    if matches:
        sized = returns_have_size(run)
        results = [
            (
                f"{match['first']} against {match['second']}",
                *[_mean_return(match)] * sized,
                f"{match['win_rate']:.1%}",
                f"{_budget(match).capitalize()} ({_certainty(match)})",
            )
            for match in matches
        ]
        caption = "A score is the share of the games won, with a draw as half a win."
        headings = "Match", *["Mean return"] * sized, "Score", "Terms"
        yield html.section("Results", caption, html.table(headings, results))


def results_by_group(
    groups: dict[str, list[StoredRun]], names: dict[StoredRun, str]
) -> Iterator[str]:
    """Each group's main matches: the mean over its runs, and what each run had."""
    sized = any(returns_have_size(run) for run in names)
    figure, style = ("mean_return", "{:+z.3f}") if sized else ("win_rate", "{:.1%}")
    rows = []
    for label, runs in groups.items():
        alike: dict[str, list[tuple[StoredRun, dict[str, Any]]]] = {}
        for run in runs:
            for match in main_matches(run):
                terms = "equal time" if "ms_per_move" in match else _budget(match)
                title = f"{match['first']} against {match['second']}, {terms}"
                alike.setdefault(title, []).append((run, match))
        for title, played in alike.items():
            values = [match[figure] for _, match in played]
            own = played[0][1].get("return_interval" if sized else "interval", ())
            ends = bootstrap_interval(values) if len(values) > 1 else own
            interval = " to ".join(style.format(float(end)) for end in ends)
            each = ", ".join(f"{names[run]} {style.format(match[figure])}" for run, match in played)
            rows.append((label, title, style.format(sum(values) / len(values)), interval, each))
    if rows:
        headings = "Group", "Match", "Mean return" if sized else "Score", "95% interval", "Runs"
        caption = "The interval is across a group's runs, or for a single run that of its match."
        yield html.section("Results by group", caption, html.table(headings, rows), wide=True)


def _other_results(run: StoredRun) -> Iterator[str]:
    evaluation = run.evaluation()
    yield from notes_of(sources_of(run.settings))
    if rungs := rungs_of(run):
        yield from verdicts(rungs)
    if capped := sum(metrics.get("capped", 0) for metrics in run.metrics()):
        yield f"{capped:,} games of training reached the cap on moves, and count as draws."
    if "nash_conv" in evaluation:
        yield f"The network's NashConv is {evaluation['nash_conv']:.3f}; at 0 nothing exploits it."
    for quantity, figures in evaluation.get("measures", {}).items():
        if figures:
            yield f"{quantity}: {', '.join(f'{n} {x:.3f}' for n, x in figures.items())}."


def _mean_return(match: dict[str, Any]) -> str:
    return return_text(match["mean_return"], match.get("return_interval"))


def _budget(match: dict[str, Any]) -> str:
    if "ms_per_move" in match:
        first, second = match["simulations"]
        time = f"{match['ms_per_move']:g} ms a move"
        return f"equal time, {time}: {first:,} simulations against {second:,}"
    return f"{match['simulations']:,} simulations each" if "simulations" in match else "no search"


def _certainty(match: dict[str, Any]) -> str:
    low, high = match["interval"]
    cut = f", {match['capped']:,} ended by the cap" if match.get("capped") else ""
    return f"{games_of(match):,} games{cut}, 95% interval {low:.0%} to {high:.0%}"
