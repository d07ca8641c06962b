import pytest


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Also without the report, whose charts are most of the time that saving takes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("equicenter._report.page.render_report", lambda *_, **__: "<p>Report")


@pytest.fixture(scope="module")
def on_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(protocol="tcp", host="127.0.0.1", **settings) as cluster:
        yield "--scheduler", cluster.scheduler_address
