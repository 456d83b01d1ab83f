"""A delivery is read by the version of the reader that it names. All prices are made up."""

import pytest

from cegh.errors import StoreError
from cegh.reading import read
from cegh.reading.delivery import Delivery
from cegh.settings import Codes

NO_TRADES = Delivery("prices.csv", "inbox", b"trading_day,contract,price,volume_mwh\n2025-02-03,2025-03,40.03,-\n")


def read_by(version):
    return read(NO_TRADES, Codes(), lambda day: (0, 0), version)


@pytest.mark.parametrize(("version", "volume"), [(1, None), (2, 0)])
def test_each_version_keeps_its_own_reading_of_a_dash(version, volume):
    (piece,) = read_by(version).slices
    assert [row.volume_mwh for row in piece.rows] == [volume]


def test_a_version_of_a_later_release_is_not_guessed_at():
    with pytest.raises(StoreError):
        read_by(99)
