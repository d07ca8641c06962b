import pytest


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_charts(monkeypatch):
    """For tests that save many folders: drawing the report is most of the time."""
    monkeypatch.setattr("equicenter._report.page.render_report", lambda *_, **__: "<p>Report")
