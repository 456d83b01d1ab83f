from datetime import date

from cegh.reports.coverage import coverage
from tests.support.data import settlements, weekdays


def test_before_november_2020_the_data_says_which_days_were_open(site):
    # 1 May is a holiday in our calendar, and 7 May 2018 only in England. 15 May is an ordinary day.
    days = weekdays("2018-04-30", "2018-05-31", without=["2018-05-07", "2018-05-15"])
    site("load", site.file("prices.csv", settlements(days, ["2018-06"])))
    with site.open() as installation:
        found = coverage(installation, "futures", 2018)
    assert [found[date(2018, 5, day)][0] for day in (1, 7, 15)] == ["data", "closed", "hole"]
