import pytest

CEGHEDI = "[[parameters.ceghedi]]\nfrom = 2025-01-01\n"


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("four_eys = true", "four_eys: is no known setting"),
        ("source = 'ftp'", "'inbox' or 'eex'"),
        ("source = \n", "line 1"),
        ("[calendar.spot]\nopened = [2025-01-01]\nclosed = [2025-01-01]", "both opened and closed"),
        ("[times.fm23]\nruns_at = '19:00'", "times.fm23 names none of"),
        ("[times.fm22]\nruns_at = '7pm'", "not a time like"),
        ("[times.ceghedi]\nruns_at = '22:00'", "out of order"),
        ("[[parameters.fm22]]\nreference_price_eur_mwh = 20", "needs a date"),
        ("[[parameters.fm22]]\nfrom = 2025-01-01\nreference_price_eur_mwh = 0", "greater than 0"),
        ("[[parameters.ceghedi]]\nfrom = 2025-01-01\nwindow_end = 17:00:00", "before window_end"),
        (CEGHEDI + "wait_for_late_rows_until = 20.45", "Write it like wait_for_late_rows_until = 20:30:00"),
        (CEGHEDI + "window_start = 17.15", "parameters.ceghedi.window_start"),
        (CEGHEDI + "window_start = 17", "parameters.ceghedi.window_start"),
        (CEGHEDI + "window_start = '17:15+01:00'", "without an offset"),
        (CEGHEDI + "window_end = '16:30Z'", "without an offset"),
        ("[times.fm22]\nalert_at = 20.45", "alert_at = '20.45' is not a time like '19:00'"),
        ("live_since = 2205-01-01", "live_since: must be a date before 2100, like"),
        ("live_since = 2025", "live_since: must be a date, like"),
        ("lookback_days = 99999999", "lookback_days"),
        ("_env_prefix = 'x'", "is no known setting"),
    ],
)
def test_a_wrong_setting_is_named(site, toml, message):
    site.configure(toml)
    done = site("calendar", "spot", 2025)
    assert (done.status, message in done.err) == (2, True)


@pytest.mark.parametrize(
    ("toml", "key"),
    [
        ("[times.fm22]\nrelease_at = '07:30'", "times.fm22.release_at"),
        ("[times.fm22]\nrelease_at = 07:30:00", "times.fm22.release_at"),
        ("[times.fm22]\ndue_by = '08:00 +8'", "times.fm22.due_by"),
        ("live_since = 2052-01-01", "live_since"),
        ("live_since = 2099-12-31", "live_since"),
        (CEGHEDI + "maximum_spread_eur_mwh = 40", "parameters.ceghedi.maximum_spread_eur_mwh"),
        (CEGHEDI + "window_start = 05:15:00", "parameters.ceghedi.window_start"),
        (CEGHEDI.replace("2025", "2052") + "trade_weight = 0.7", "parameters.ceghedi.from"),
        (CEGHEDI + "trade_weight = 0.7\n" + CEGHEDI + "trade_weight = 0.8", "parameters.ceghedi.trade_weight"),
        ("[calendar.spot]\nclosed = [2052-03-12]", "calendar.spot.closed"),
        ("poll_seconds = 12000", "poll_seconds"),
    ],
)
def test_what_could_be_meant_works_and_is_named_until_it_is_confirmed(site, toml, key):
    site.at("2025-03-11 12:00")
    site.configure(toml)
    assert site("decisions").status == 0
    incident = site("status").only
    assert incident["key"].startswith(f"setting:{key} = ")
    site.follow(incident["advice"])
    assert site("status").status == 0


def test_a_confirmation_holds_only_for_the_value_that_was_confirmed(site):
    site.set(live_since="2098-01-01")
    assert [site("confirm", key, "--reason", "a test system").status for key in ("four_eyes", "live_since")] == [2, 0]
    site.set(live_since="2099-01-01")
    assert site("status").status == 1


def test_ordinary_changes_raise_no_doubt(site):
    site.at("2025-03-11 12:00")
    site.configure(
        "live_since = 2025-04-01\n[times.ceghedi]\nruns_at = '18:15'\nrelease_at = '18:00'\n"
        f"[times.fm22]\nrelease_at = '07:30 +1'\n{CEGHEDI}window_start = '17:00'\nmaximum_spread_eur_mwh = 1"
    )
    site("decisions")
    assert site("status").status == 0


def test_settings_that_nothing_reads_are_named(site):
    site.at("2025-03-11 12:00")
    site.set(databse_url="postgresql://cegh:made-up-secret@127.0.0.1/cegh")
    site("decisions")
    (site.home / "cegh.toml.txt").write_text("four_eyes = true")
    done = site("status")
    assert [record["detail"] for record in done.json] == [
        "It is ignored. The setting is CEGH_DATABASE_URL.",
        "It is ignored. Rename it to cegh.toml.",
    ]
    assert "made-up-secret" not in done.out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(site, encoding):
    site.configure("# Geschäftstage\r\n[calendar.spot]\r\nclosed = [2025-03-11]\r\n".encode(encoding))
    assert site("calendar", "spot", 2025).json[47:49] == ["2025-03-10", "2025-03-12"]


def test_no_break_spaces_from_a_web_page(site):
    site.configure("[calendar.futures]\nclosed\xa0=\xa0[2025-02-27]\n")
    assert {"2025-02-26", "2025-02-27"} & set(site("calendar", "futures", 2025).json) == {"2025-02-26"}
