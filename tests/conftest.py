import matplotlib
import pytest

from cvxsec.cli import main

matplotlib.use("Agg")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run ``cvxsec`` in an empty folder, and return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
