import json

import pytest

from ffdopt._cli.main import main


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def facts(capsys):
    def facts(*arguments):
        assert main([*arguments, "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return facts


@pytest.fixture
def refusal(capsys):
    def refusal(*arguments):
        assert main(arguments) == 1
        return capsys.readouterr().err

    return refusal
