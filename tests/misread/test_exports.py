"""Travel tables as R, pandas, routers and GIS programs save them."""

import numpy as np
import pandas as pd
import pytest
from commands import advice, run, write

LINE = np.array([0, 3, 7, 20, 24, 31])
TABLE = np.abs(LINE[:, None] - LINE).astype(float)
BLANK_DIAGONAL = np.where(TABLE > 0, TABLE, np.nan)
NAMES = ["Ash", "St Ann", "Elm", "Oak-on-Sea", "Yew", "Fir"]
CODES = [str(37001 + 2 * place) for place in range(6)]
RESPELT = [
    (CODES, [f"X{code}" for code in CODES]),
    (NAMES, [name.replace(" ", ".").replace("-", ".") for name in NAMES]),
    (NAMES, [name.upper() for name in NAMES]),
]
UNNAMED = [f"V{place}" for place in range(1, 7)]
SITES = pd.DataFrame(TABLE[:, [1, 4]], NAMES, ["Hall", "Mill"])
BEST = pytest.approx(3)


def solve(frame, *options, ids=None, form="csv"):
    demand = write("d.csv", "\n".join(["id", *(frame.index if ids is None else ids), ""]))
    getattr(frame, f"to_{form}")(f"c.{form}")
    words = ("--id", "id", "--costs", f"c.{form}", "-k", 2, "--gap", 0, "--json")
    return run("solve", demand, *words, *options)


@pytest.mark.parametrize(("ids", "header"), RESPELT)
def test_a_respelt_header_hides_no_diagonal_or_triangle(ids, header):
    outcome = solve(pd.DataFrame(BLANK_DIAGONAL, ids, header), "--out", "plan")
    assert (set(outcome.json["centers"]), outcome.json["cost"]) == ({ids[1], ids[4]}, BEST)
    assert run("verify", "plan").status == 0
    half = pd.DataFrame(np.triu(TABLE), ids, header)
    assert "--symmetric" in solve(half).refusal()
    assert solve(half, "--symmetric").json["cost"] == BEST


@pytest.mark.parametrize(("ids", "header"), [*RESPELT, (NAMES, UNNAMED)])
def test_a_full_table_keeps_its_header(ids, header):
    outcome = solve(pd.DataFrame(TABLE, ids, header))
    assert (set(outcome.json["centers"]), outcome.err) == ({header[1], header[4]}, "")


@pytest.mark.parametrize("table", [BLANK_DIAGONAL, np.triu(TABLE), np.tril(BLANK_DIAGONAL)])
def test_other_names_above_such_a_table_are_refused(table):
    frame = pd.DataFrame(table, NAMES, UNNAMED)
    message = solve(frame).refusal()
    assert '"V1" stands where "Ash" would' in message
    assert "stands where" not in solve(frame, *advice(message, "--as-given")).err


@pytest.mark.parametrize("names", [("lat", "lon"), ("POINT_Y", "POINT_X"), ("Y", "X")])
def test_positions_are_no_sites(names):
    frame = SITES.assign(**dict(zip(names, (6.5 + LINE / 7000, 3.3 + LINE / 9000), strict=True)))
    outcome = solve(frame)
    assert (set(outcome.json["centers"]), outcome.json["cost"]) == ({"Hall", "Mill"}, BEST)
    assert solve(frame, *advice(outcome.err, "--as-given")).json["cost"] < 2.9


@pytest.mark.parametrize("names", [("X", "Y"), ("Site X", "Site Y"), ("Long Beach", "Lat Krabang")])
def test_sites_with_such_names_stay(names):
    outcome = solve(SITES.set_axis(names, axis=1))
    assert (set(outcome.json["centers"]), outcome.err) == (set(names), "")


def test_the_row_numbers_of_a_joined_layer_are_no_site():
    assert solve(SITES.assign(FID_zones=[0, 1, 1, 2, 2, 2])).json["cost"] == BEST


def test_durations_before_the_index_of_a_parquet_file():
    frame = SITES.map(lambda minutes: pd.Timedelta(minutes=minutes))
    assert solve(frame, form="parquet").json["cost"] == BEST


def test_a_long_table_with_its_index_is_not_read_as_wide():
    pairs = {"from_id": [0, 0, 1, 1], "to_id": [7, 8, 7, 8], "km": [5, 9, 9, 3]}
    message = solve(pd.DataFrame(pairs), ids="01").refusal()
    cure = [word.replace("VALUE", "km") for word in advice(message, "--cost-columns")]
    assert solve(pd.DataFrame(pairs), *cure, ids="01").json["cost"] == 4


@pytest.mark.parametrize("code", [(2**31 - 1) / 60, np.finfo(float).max, np.finfo(float).min])
def test_the_advised_code_has_all_its_digits(code):
    frame = SITES.copy()
    frame.iloc[0, 1] = code
    outcome = solve(frame, *advice(solve(frame).err, "--no-route"))
    assert (outcome.json["cost"], "no cost for 1 of 12" in outcome.err) == (BEST, True)


def test_two_negative_codes_are_not_passed_off_as_zeros():
    frame = SITES.copy()
    frame.iloc[:2, 1] = -1, -2
    assert "pass --no-route -2 --no-route -1." in solve(frame).refusal()


def test_a_way_back_that_the_router_did_not_find_is_closed():
    table = write("table.json", '{"code": "Ok", "durations": [[0, null], [5, 0]]}')
    words = ("--id", "id", "--costs", table, "-k", 1, "--json")
    assert run("solve", write("d.csv", "id\na\nb\n"), *words).json["centers"] == ["a"]
