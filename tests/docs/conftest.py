import pytest
from matplotlib import pyplot


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COORDINATOR", raising=False)
    yield
    pyplot.close("all")
