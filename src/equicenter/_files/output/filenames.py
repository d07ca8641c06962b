"""What the files of a saved result are called."""

from pathlib import Path

RESULT_FILE = "result.json"
CENTERS_FILE = "centers.csv"
ASSIGNMENTS_FILE = "assignments.csv"
ASSIGNMENTS_FOLDER = "assignments"  # In place of that file, where workers hold the clients.
GROUPS_FILE = "groups.csv"
CERTIFICATE_FILE = "certificate.npz"
PROOF_FILE = "proof.npz"
ONE_FEWER_FILE = "one_fewer.npz"
REPORT_FILE = "report.html"
GEOJSON_FILE = "centers.geojson"
ASSIGNMENTS_LAYER = "assignments.geojson"
PROBLEM_FILE = "problem.npz"

RESULT_NAMES = (
    RESULT_FILE,
    CENTERS_FILE,
    ASSIGNMENTS_FILE,
    GROUPS_FILE,
    CERTIFICATE_FILE,
    PROOF_FILE,
    ONE_FEWER_FILE,
    REPORT_FILE,
    GEOJSON_FILE,
    ASSIGNMENTS_LAYER,
)
BLOCKWISE_NAMES = (*(name for name in RESULT_NAMES if name != ASSIGNMENTS_FILE), ASSIGNMENTS_FOLDER)


def part_file(folder: Path, number: int) -> Path:
    return folder / ASSIGNMENTS_FOLDER / f"part-{number:06}.parquet"
