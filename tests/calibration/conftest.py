import json

import pytest
from typer.testing import CliRunner

from marginstream.cli.app import app
from tests.calibration import plain


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in a folder of its own, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        result = CliRunner().invoke(app, line, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def figures(cli):
    return lambda line, code=0: json.loads(cli(f"{line} --format json", code).stdout)


@pytest.fixture
def history(tmp_path):
    """Writes columns of values that all end on 2027-01-11."""

    def write(name, columns):
        count = max(map(len, columns.values()))
        padded = [[""] * (count - len(values)) + list(values) for values in columns.values()]
        rows = [["date", *columns], *zip(plain.weekdays(count), *padded, strict=True)]
        (tmp_path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))

    return write
