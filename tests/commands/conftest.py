import pytest

from jexit.cli.main import main


@pytest.fixture
def jexit_says(capsys, monkeypatch, tmp_path):
    """Run a command in a scratch folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def refused(jexit_says):
    """Run a command that must fail as a user's mistake, and return its one line."""

    def run(*words):
        status, output, errors = jexit_says(*words)
        assert (status, output, errors.count("\n")) == (2, "", 1)
        return errors

    return run
