"""The website and the folder beside each other, over real HTTP."""

from tests.support.data import CORRECTED, CORRECTION, FEBRUARY_2019, TO_THE_22ND


def test_the_website_is_retried_under_one_key_and_blocks_no_other_destination(site, watch, web):
    site.set(website_url=f"{web.url}/in?key=made-up-secret", website_token="made-up-secret")
    site.at("2019-02-23 09:00")
    site.deliver("prices.csv", TO_THE_22ND)
    web.status_for = lambda path, body: 503 if path.startswith("/in") else 200
    done = site("run", "fm22", "2019-03")
    assert (done.status, site.published("fm22.txt")) == (1, "03-19 100.000 %\n")
    assert site("status").only["title"] == "Publishing to the website fails"
    assert "made-up-secret" not in done.err + site("status").out

    web.status_for = lambda path, body: 200
    watch("2019-02-23 09:05")
    watch("2019-02-23 09:10")
    assert [call.status for call in web.calls] == [503, 503, 503, 200]
    assert len({call.headers["Idempotency-Key"] for call in web.calls}) == 1
    assert (web.calls[-1].body["line"], web.calls[-1].headers["Authorization"]) == (
        "03-19 100.000 %",
        "Bearer made-up-secret",
    )
    assert site("status").status == 0

    site("load", site.file("correction.csv", CORRECTION))
    site("approve", site("proposals").only["proposal"], "--reason", "confirmed")
    assert (web.calls[-1].body["value"], web.calls[-1].body["revision"]) == (CORRECTED, 2)
    assert web.calls[-1].headers["Idempotency-Key"] != web.calls[0].headers["Idempotency-Key"]


def test_a_value_that_the_website_turns_down_blocks_no_other(site, web):
    site.set(website_url=f"{web.url}/in")
    site.deliver("prices.csv", FEBRUARY_2019)
    web.status_for = lambda path, body: 422 if body["index"] == "fm-reference" else 200
    assert [site("run", index, "2019-03").status for index in ("fm-reference", "fm22")] == [1, 1]
    assert [body["index"] for body in web.taken("/in")] == ["fm22"]


def test_a_failing_folder_does_not_block_the_website(site, watch, web):
    site.set(website_url=f"{web.url}/in")
    site.at("2019-02-23 09:00")
    site.deliver("prices.csv", TO_THE_22ND)
    (site.home / "published").touch()
    assert (site("run", "fm22", "2019-03").status, len(web.taken("/in"))) == (1, 1)
    assert site("status").json[0]["title"] == "Publishing to the folder (fm22) fails"
    (site.home / "published").unlink()
    watch("2019-02-23 09:05")
    assert (site.published("fm22.txt"), site("status").status) == ("03-19 100.000 %\n", 0)


def test_a_values_later_revisions_wait_for_one_that_the_website_refused(site, web):
    site.set(website_url=f"{web.url}/in")
    site.deliver("prices.csv", FEBRUARY_2019)
    web.status_for = lambda path, body: 422 if body["revision"] == 1 else 200
    site("run", "fm22", "2019-03")
    site("load", site.file("correction.csv", CORRECTION))
    site("approve", site("proposals").only["proposal"], "--reason", "confirmed")
    assert web.taken("/in") == []
    web.status_for = lambda path, body: 200
    site("run", "fm22", "2019-03")
    assert [body["revision"] for body in web.taken("/in")] == [1, 2]
