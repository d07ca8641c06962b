import numpy as np
import pytest

from equicenter import InputError
from equicenter._files.numbers import read_numbers
from equicenter._files.options import Dialect
from equicenter._files.readers import read_table
from equicenter._files.readers.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::equicenter.InputWarning")


def numbers(cells, separator=";", beside="x", decimal=None):
    rows = "".join(f'"{cell}"{separator}"{beside}"\n' for cell in cells)
    source = Source("t.csv", [f"value{separator}other\n{rows}".encode()])
    return read_numbers(read_table(source, Dialect(decimal=decimal)), [0]).ravel().tolist()


@pytest.mark.parametrize(
    ("cells", "settings", "expected"),
    [
        (["1.234", "2.5"], {}, [1.234, 2.5]),
        (["1.234", "2,5"], {}, [1234, 2.5]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["0.123", "1.234"], {}, [0.123, 1.234]),
        (["1.234.567", "1.234"], {}, [1234567, 1234]),
        (["1.234", "15"], {"beside": "41,82"}, [1234, 15]),
        (["1.234", "15"], {"beside": "41.82"}, [1.234, 15]),
        (["1.234", "15"], {"separator": ","}, [1.234, 15]),
        (["1,234", "15"], {"separator": ","}, [1234, 15]),
        (["1.234", "15"], {"decimal": ","}, [1234, 15]),
        (["1,234", "15"], {"decimal": ","}, [1.234, 15]),
        (["12,34,567", "1"], {}, [1234567, 1]),
        (["1,5E+3", "+2", ",5"], {}, [1500, 2, 0.5]),
        (["１２", " 3 ", "Infinity"], {}, [12, 3, np.inf]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(cells, settings, expected):
    assert numbers(cells, **settings) == expected


@pytest.mark.parametrize(
    ("cells", "settings", "complaint"),
    [
        (["15", "1.234"], {}, 'row 3, column "value": "1.234" is ambiguous.*--decimal'),
        (["15", "1,234"], {}, "ambiguous"),
        (["15", "1.234"], {"separator": ",", "beside": "41,82"}, "ambiguous"),
        (["1,5", "2,5", "3.5"], {}, 'row 4.*"3.5" does not have a decimal comma'),
        (["1.5"], {"decimal": ","}, "as --decimal says"),
        (["1", "1e999"], {}, "too large"),
        (["km", "1"], {}, "--skip-rows 2"),
        *((["1", cell], {}, "row 3.*not a number") for cell in ("1,23,4", "12 km", "5%", "2²")),
        *((["1", cell], {}, "not a number") for cell in ("0x10", "1_000", "(5)", "1 2", "#DIV/0!")),
    ],
)
def test_doubtful_numbers_are_refused(cells, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        numbers(cells, **settings)


def test_every_digit_survives():
    values = np.random.default_rng(0).lognormal(0, 20, 200).tolist()
    assert numbers(map(repr, values), ",") == values
    assert numbers(repr(value).replace(".", ",") for value in values) == values
