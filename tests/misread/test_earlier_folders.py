"""`verify` reads a folder's inputs by the rules under which it was written."""

import json
import shutil
from pathlib import Path

import pytest
from commands import run, write

from equicenter._files.options import READING
from equicenter._files.output.record import checksum

READING_1 = Path(__file__).parent / "reading_1"
FOLDERS = sorted(path.parent.name for path in READING_1.glob("*/result.json"))


def claim_reading(folder, version):
    path = Path(folder, "result.json")
    record = json.loads(path.read_text())
    record["options"]["reading"] = version
    path.write_text(json.dumps(record | {"checksum": checksum(record)}))


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_verifies_by_its_own_rules_and_not_by_todays(folder, request):
    options = request.getfixturevalue("on_cluster") if folder.startswith("cluster") else ()
    shutil.copytree(READING_1, ".", dirs_exist_ok=True)
    assert run("verify", folder, "--json", *options).json["verified"]
    claim_reading(folder, READING)
    assert run("verify", folder, *options).status == 1


def test_a_folder_names_its_rules_and_newer_ones_are_refused():
    run("solve", write("d.csv", "x\n1\n"), "--features", "x", "-k", 1, "--out", "plan")
    assert json.loads(Path("plan/result.json").read_text())["options"]["reading"] == READING
    claim_reading("plan", READING + 1)
    assert "Upgrade" in run("verify", "plan").refusal()
