import pytest

from tests.engineering_rig import result_of, write


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A command's JSON, in the test's own folder. `s_toml=text` first writes s.toml there."""
    monkeypatch.chdir(tmp_path)

    def with_files(*arguments, **files):
        for name, text in files.items():
            write(tmp_path / name.replace("_", "."), text)
        return result_of(*arguments)

    return with_files
