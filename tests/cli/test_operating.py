"""What the command line tells an operator. All prices are made up."""

import re
import shlex

import typer

from cegh import cli
from cegh.cli.help import TASKS, examples
from tests.support.data import DA, DAY, february, full_day, joined, trades
from tests.support.site import at_a_terminal

WHY = ("--reason", "made up")
FEED = """
[feeds.deals]
files = "deals/*.csv"
table = "trades"
delivers = "snapshots"
only = { trade_type = "exchange" }
"""


def test_every_command_is_under_a_task_and_each_with_arguments_has_an_example_that_parses(site):
    top = typer.main.get_command(cli.app)
    assert set(top.commands) <= {name for listed in TASKS.values() for name in listed}
    commands = {}
    for name, command in top.commands.items():
        inner = getattr(command, "commands", {"": command})
        commands |= {f"cegh {name} {own}".strip(): found for own, found in inner.items()}
    for call, command in commands.items():
        shown = site.text(*call.split()[1:], "--help").out
        own = [example for example in examples() if f"{example} ".startswith(f"{call} ")]
        assert own or all(parameter.param_type_name == "option" for parameter in command.params), call
        assert not re.search(r"<\w|TEXT\]|[{}]", shown), call
        for example in own:
            assert example in shown
            arguments = shlex.split(example.removeprefix(call))
            # A file that must exist is the only thing that an example may lack.
            if call != "cegh restore":
                command.make_context(call, arguments)


def test_a_backfill_groups_what_is_missing_and_json_keeps_every_row(site):
    site("load", site.file("day.csv", full_day()))
    call = ("backfill", "ceghedi", "--from", "2025-01-02", "--to", "2025-03-31")
    shown = at_a_terminal(*call)
    assert (shown.status, "63/63" in shown.out) == (1, True)
    lines = site.text(*call).out.splitlines()
    assert (len(lines), lines[1].strip()) == (3, "2025-01-02 to 2025-03-10, 2025-03-12 to 2025-03-31")
    # Each of the 63 exchange days has a value, and each of the 13 Fridays has a second for the weekend.
    assert ("75 values" in lines[0], "no-delivery" in lines[0], len(site(*call).json)) == (True, True, 76)


def test_status_has_the_most_urgent_first_and_names_a_value_under_review(site):
    site.at("2025-03-11 12:00")
    site.set(live_since="2025-03-11")
    site("load", site.file("prices.csv", february()))
    site("run", "fm22", "2025-03")
    site("review", "fm22", "2025-03", *WHY)
    before = site("status")
    assert "208.708" in before.err
    site("review", "fm22", "2025-03", "--lift", *WHY)
    after = site("status")
    assert (after.status, after.json, "208.708" in after.err) == (before.status, before.json, False)

    site.at(f"{DAY} 19:00")
    site.deliver("day.csv", full_day())
    site("run", "ceghedi", DAY)
    site("load", site.file("late.csv", trades("17:21:00 44", first_id=9)))
    site.at("2025-03-13 12:00")
    keys = [record["key"] for record in site("status").json]
    assert (keys[0], keys[-1]) == ("period:ceghedi:2025-03-12", f"period:ceghedi:{DAY}")


def test_deliveries_are_searched_and_a_feed_says_when_it_last_delivered(either_site):
    site = either_site
    site.at(f"{DAY} 19:00")
    site.configure(FEED)
    site("load", site.file("deals/monday.csv", full_day(40, "2025-03-10", f"DA {DAY}")))
    site("load", site.file("deals/100%.csv", joined(full_day(), trades("17:22:00 40 10 active otc", first_id=9))))
    site("load", site.file("Prices.csv", february()))

    def found(*search):
        return [record["delivery"] for record in site("deliveries", *search).json]

    assert (found(), found("--feed", "deals")) == ([1, 2, 3], [1, 2])
    assert (found("--name", "pRICES"), found("--name", "%")) == ([3], [2])
    assert (found("--day", "11.03.2025"), found("--contract", DA), found("--contract", "Mar-25")) == ([2], [2], [3])
    assert (found("--day", "2025-03-10", "--contract", DA), site("deliveries", "--day", "soon").status) == ([], 2)
    assert re.search(rf"deals .*{DAY} 19:00.*trade_type .*\(1 row\)", site("deliveries").err)

    site.at("2025-03-12 23:00")
    assert "deals" not in site("status").err
    site.at("2025-03-17 08:00")
    assert re.search(r"deals .* 3 exchange days", site("status").err)
