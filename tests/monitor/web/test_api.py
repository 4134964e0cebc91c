import httpx
import pytest
from starlette.datastructures import Headers

from monitor import input_caps
from monitor.config.network import HttpConfig
from monitor.errors import InputError
from monitor.web.guard import Access
from tests.monitor.prices import messages, wide
from tests.monitor.processes import Daemon

TOKEN = "a-token-of-some-length"
CLOSE = {"symbol": "X", "date": "2020-01-02", "close": 1}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    book = '[portfolios.core]\npositions.SP500 = 2\nmodel = "historical"\n'
    running = Daemon(tmp_path_factory.mktemp("api"), book).start()
    with httpx.Client(base_url=f"{running.presence.url}/api/v1", trust_env=False) as client:
        assert client.post("prices", json=messages(wide())).json()["stored"] == wide().count().sum()
        running.wait_for("2008-10-31")
        yield client
    running.stop()


def test_forecast_rows_can_be_filtered(api):
    rows = api.get("portfolios/core/forecasts?level=0.99&start=2008-10-30").json()
    assert [(row["date"], row["exceeded"]) for row in rows] == [("2008-10-31", False), (None, None)]
    assert rows[-1]["var"] == api.get("portfolios/core").json()["models"][0]["risks"][-1]["var"]


def test_a_wrong_name_is_an_error_and_not_an_empty_answer(api):
    assert api.get("portfolios/cor/forecasts").status_code == 404
    assert "historical" in api.get("portfolios/core/forecasts?model=x").json()["detail"]


def test_a_post_says_what_it_stored_and_what_it_refused(api):
    answer = api.post("prices", json=[CLOSE, CLOSE | {"close": -1}])
    assert (answer.status_code, answer.json()["stored"]) == (422, 1)
    assert answer.json()["rejected"][0]["reason"] == "not_positive"
    assert api.post("prices", content=b" " * (input_caps.MESSAGE_BYTES + 1)).status_code == 413


def test_the_api_describes_itself(api):
    paths = api.get("openapi.json").json()["paths"]
    assert {"/api/v1/prices", "/api/v1/portfolios/{name}/forecasts"} <= set(paths)


@pytest.mark.parametrize("headers", [{"Origin": "http://page.test"}, {"Host": "rebound.test"}])
def test_a_web_page_cannot_write_to_loopback(api, headers):
    assert api.post("prices", json=CLOSE | {"symbol": "PAGE"}, headers=headers).status_code == 403
    assert "PAGE" not in api.get("export?table=prices").text


def test_an_open_address_needs_a_token_or_consent():
    with pytest.raises(InputError, match="TAILWATCH_HTTP_TOKEN"):
        Access.of(HttpConfig(listen="0.0.0.0:9750"), "key")


@pytest.mark.parametrize(
    ("token", "public", "method", "path", "header", "code"),
    [
        (TOKEN, False, "GET", "/metrics", "", 401),
        (TOKEN, False, "GET", "/metrics", "Bearer wrong", 401),
        (TOKEN, False, "GET", "/healthz", "", None),
        (TOKEN, False, "POST", "/api/v1/prices", f"Bearer {TOKEN}", None),
        (TOKEN, False, "GET", "/", httpx.BasicAuth("any", TOKEN)._auth_header, None),
        (TOKEN, False, "POST", "/api/v1/prices", httpx.BasicAuth("any", TOKEN)._auth_header, 401),
        (TOKEN, True, "POST", "/api/v1/backup", "", 401),
        (None, True, "GET", "/metrics", "", None),
        (None, True, "POST", "/api/v1/prices", "Bearer ", 403),
    ],
)
def test_who_may_do_what_off_loopback(token, public, method, path, header, code):
    access = Access(token, "key", loopback=False, public_read=public)
    refusal = access.refusal(method, path, Headers({"authorization": header}))
    assert (refusal and refusal[0]) == code


OWN = {"host": "localhost:9750", "origin": "http://localhost:9750"}


@pytest.mark.parametrize(
    ("token", "loopback", "path", "headers", "allowed"),
    [
        (None, True, "/acknowledge", OWN, True),
        (None, True, "/acknowledge", OWN | {"origin": "http://localhost:1"}, False),
        (None, True, "/acknowledge", OWN | {"sec-fetch-site": "same-site"}, False),
        (None, True, "/acknowledge", {"host": "page.test", "origin": "http://page.test"}, False),
        (None, True, "/api/v1/breaches/1/ack", OWN, False),
        (None, False, "/acknowledge", OWN, False),
        (TOKEN, False, "/acknowledge", OWN, True),
        (TOKEN, False, "/acknowledge", OWN | {"origin": "null"}, False),
    ],
)
def test_only_its_own_page_may_send_the_form(token, loopback, path, headers, allowed):
    access = Access(token, "key", loopback, public_read=True)
    assert (access.refusal("POST", path, Headers(headers)) is None) == allowed


def test_the_form_needs_its_token_and_any_access_token(api):
    access = Access(TOKEN, "key", loopback=False, public_read=True)
    own = access.form_token.value
    offers = (own, TOKEN), (own, ""), ("guessed", TOKEN)
    assert [access.form_refusal(*offer) is None for offer in offers] == [True, False, False]
    assert Access(None, "key", loopback=False, public_read=True).form_token is None
    form, origin = api.base_url.join("/acknowledge"), {"Sec-Fetch-Site": "same-origin"}
    assert api.post(form, data={"id": 1, "comment": "x"}, headers=origin).status_code == 403
