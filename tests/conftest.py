import pytest
from hypothesis import settings

import cdmc_cli

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.helpers")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "sweep.zarr"


@pytest.fixture
def cdmc_command(capsys, tmp_path, monkeypatch):
    """The command, run in this process and in a scratch folder: (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = cdmc_cli.main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
