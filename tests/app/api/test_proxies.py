import json
from urllib.parse import quote, urljoin

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.nginx import LOCATIONS
from tests.series import with_jump
from tests.servers import eventually
from walkwatch import Client

NAMES = [
    'disk_used{mount="/var"}',
    "100%/a b",
    "a%2Fb",
    "a/history",
    "b/chart",
    "c/export",
    "d/observations",
    "温/?#+;",
]
MERGED = ['probe{url="http://x//y/"}', "/var/log", "e///f/"]
every_way = pytest.mark.parametrize("way", LOCATIONS)


def path_of(name):
    return "/v1/streams/" + quote(name, safe="")


@every_way
def test_every_route_of_a_stream_works_whatever_its_name(behind_nginx, way):
    api = behind_nginx(way)
    for name in NAMES + MERGED:
        path = path_of(name)
        if name in MERGED and way != "documented":
            api.put("/v1/stream", params={"name": name}, json={}).raise_for_status()
        assert api.put(path, json={}).json()["name"] == name
        assert api.post(f"{path}/observations", json=[7]).json()["stream"] == name
        assert api.post(f"{path}/observations?notify=false", json=[8]).json()["count"] == 2
        assert api.get(path).json()["name"] == name
        assert api.get(f"{path}/chart").json()["values"] == [7, 8]
        assert api.get(f"{path}/export").text.startswith("index,")
        assert api.get(path.removeprefix("/v1")).headers["content-type"].startswith("text/html")
        assert api.delete(path).status_code == 204
        assert api.get(path).status_code == 404
    assert api.get("/v1/streams").json()["items"] == []


def test_a_decoded_name_that_fits_two_streams_touches_neither_and_needs_the_key_to_say_so(behind_nginx):
    api = behind_nginx("stripping", api_key=(key := "a-long-master-key-for-tests"))
    with Client(str(api.base_url), key) as client:
        for name in ("a/b", "a//b"):
            client.observe(name, 1)
        assert api.delete(path_of("a//b")).status_code == 401
        api.headers["Authorization"] = f"Bearer {key}"
        for reply in (api.delete(path_of("a//b")), api.post(path_of("a//b") + "/observations", json=[1])):
            assert (reply.status_code, "?name=" in reply.json()["detail"]) == (409, True)
        assert [stream.count for stream in client.streams()] == [1, 1]


@every_way
def test_the_client_reaches_exactly_the_stream_that_it_names(behind_nginx, way):
    pieces = st.sampled_from(["/", "/", "..", ".", "%", "%2F", "a", "chart", "observations", "&", "+", " ", "\\", "é"])
    with Client(str(behind_nginx(way).base_url)) as client:

        @settings(max_examples=25, suppress_health_check=list(HealthCheck))
        @given(st.lists(pieces, min_size=1, max_size=6).map("".join).filter(lambda name: name not in (".", "..")))
        def check(name):
            assert client.configure(name, {}, reset=True).name == name
            client.observe(name, 7)
            assert (client.stream(name).last_value, client.export(name).count("\n")) == (7, 2)
            client.delete(name)
            assert list(client.streams()) == []

        check()


@every_way
def test_commands_links_and_the_openapi_document_keep_the_prefix(behind_nginx, way, walkwatch, receive):
    api, receiver, name = behind_nginx(way, webhook_allow_private=True), receive(), MERGED[0]
    url = str(api.base_url).rstrip("/")
    api.post("/v1/webhooks", json={"url": receiver.url}).raise_for_status()
    api.post("/v1/stream/observations", params={"name": name}, json=with_jump()).raise_for_status()
    assert walkwatch("export", name, "--url", url).out.startswith("index,")
    assert json.loads(walkwatch("streams", "--json", "--url", url).out)[0]["name"] == name
    link = f"{url}/streams/{quote(name, safe='')}"
    eventually(lambda: any(link in call.body.decode() for call in receiver.calls))
    assert api.get(link).is_success
    assert api.get("/openapi.json").json()["servers"] == [{"url": "/walkwatch"}]


def test_with_no_public_address_a_stripping_proxy_still_works(behind_nginx):
    api = behind_nginx("stripping", public_url=None)
    assert api.post(path_of(NAMES[0]) + "/observations", json=[1]).json()["stream"] == NAMES[0]
    document = api.get("/openapi.json")
    assert urljoin(str(document.url), document.json()["servers"][0]["url"]) == api.base_url


def test_the_bare_prefix_leads_to_the_dashboard(start_service):
    api = start_service(public_url="https://example.com/tools/watch/")
    assert api.get("/tools/watch?search=a", follow_redirects=True).url.raw_path == b"/tools/watch/?search=a"
    assert api.get("/tools/watch/static/main.js").is_success
    assert api.get("/tools/watchful").status_code == 404


@pytest.mark.parametrize("prefix_", ["/api", "/v1", "/metrics"])
def test_a_prefix_may_be_a_word_of_the_routes(start_service, prefix_):
    api = start_service(public_url="https://example.com" + prefix_)
    for kept in ("", prefix_):
        assert api.post(f"{kept}/api/v2/write", content="a x=1").status_code == 204
        assert api.get(f"{kept}/v1/streams").json()["items"]
        assert api.get(f"{kept}/metrics").is_success


def test_slips_in_a_path_create_no_stream(api):
    assert api.put("/v1/streams/a/", json={}).status_code == 404
    assert api.put("/v1/stream", json={}).status_code == 404
    assert api.put("/v1/stream?name=%FF", json={}).status_code == 422
    assert api.put("/v1/streams/" + "a/" * 300 + "a", json={}).status_code in (404, 422)
    assert api.get("/v1/streams").json()["items"] == []
