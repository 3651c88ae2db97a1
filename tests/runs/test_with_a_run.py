import re

import nbformat
import pytest
from nbclient import NotebookClient

import jexit
from jexit.cli.main import main

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    small = {"games": 8, "simulations": 8, "parallel_games": 2, "max_patterns": 52}
    quick = {"playouts": "uniform", "discovery_positions": 0, "curve_games": 0, "final_games": 0}
    return jexit.train(jexit.make("hex_3"), tmp_path_factory.mktemp("run"), **small, **quick)


def test_the_report_shows_the_patterns(run):
    cards = re.findall('<div class="card.*?</div>', jexit.explain(run.game, run)._repr_html_())
    assert len(cards) == 12
    assert "".join(cards) in (run.folder / "report.html").read_text()


def test_the_command_prints_and_writes_a_runs_patterns(run, tmp_path, capsys):
    out = tmp_path / "<b>.html"
    assert (
        main(["explain", run.game.id, f"{run.folder}:tspg", "--top", "3", "--out", str(out)]) == 0
    )
    assert capsys.readouterr().out == f"{jexit.explain(run.game, run.policy('tspg'), top=3)}\n"
    assert out.read_text().count('<div class="card') == 3
    assert main(["explain", run.game.id, str(run.folder), "--out", str(tmp_path / "x.txt")]) == 2


def test_in_a_real_kernel(run, tmp_path):
    cells = [
        "import jexit; game = jexit.make('hex_3'); game.init()",
        f"jexit.load({str(run.folder)!r})",
        f"jexit.tournament(game, ['random', 'RANDOM'], {str(tmp_path)!r}, games=2)",
        """
import time
from jexit.progress import progress_bar
with progress_bar("hidden", shown=False) as bar:
    bar.say("nothing")
with progress_bar("<b>", shown=True) as bar:
    bar.count_games(1, 4)
    time.sleep(0.6)
    bar.count_games(3, 4)
    bar.say("kept")
""",
    ]
    updates = []

    class Client(NotebookClient):
        def process_message(self, message, *where):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/html"])
            return super().process_message(message, *where)

    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    position, report, tournament, progress = (c.outputs for c in Client(notebook).execute().cells)
    assert position[-1].data["image/svg+xml"] == run.game.to_svg(run.game.init())
    assert "The patterns that matter most" in report[-1].data["text/html"]
    assert "2 games among 2 agents" in tournament[-1].data["text/html"]
    assert re.search(r'&lt;b&gt; <progress value="3" max="4".* 3/4 games.*left', updates[-2])
    assert [output.get("text") for output in progress] == [None, "kept\n"]
