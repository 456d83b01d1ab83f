"""An index's three files. All prices are made up."""

import csv
import io
import json
import random

import pytest

from tests.support.data import full_day, joined, weekdays

DAYS = weekdays("2025-03-10", "2025-03-13")
CONTRACTS = dict(zip(DAYS, ("DA 2025-03-11", "DA 2025-03-12", "DA 2025-03-13", "DA 2025-03-14"), strict=True))
WHY = ("--reason", "made up", "--notice", "In doubt.")


@pytest.mark.parametrize("seed", range(6))
def test_they_hold_the_values_in_order_whatever_came_first(site, seed):
    site.at("2025-03-20 09:00")
    site.deliver("spot.csv", joined(*(full_day(41 + n, day, CONTRACTS[day]) for n, day in enumerate(DAYS))))
    rng, out = random.Random(seed), {}
    for step, day in enumerate(rng.sample(DAYS, 4) if seed > 2 else DAYS):
        assert site("run", "ceghedi", day).status == 0
        out[CONTRACTS[day]] = f"{41 + DAYS.index(day)}.000"
        lines = [line.split() for line in site.published("ceghedi.txt").splitlines()]
        table, listed = csv.DictReader(io.StringIO(site.published("ceghedi.csv"))), site.published("ceghedi.json")
        for records in (table, json.loads(listed)):
            assert [(record["contract"], record["value"]) for record in records] == sorted(out.items())
        assert (len(lines), site("verify").json) == (len(out), [])
        if (mishap := (seed + step) % 3) == 0:
            assert site("retract", "ceghedi", day, *WHY).status == 0
            del out[CONTRACTS[day]]
        elif mishap == 1:
            (site.home / "published/ceghedi.json").write_text(listed.replace(".000", ".999"))
