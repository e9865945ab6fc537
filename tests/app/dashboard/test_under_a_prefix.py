import pytest
from playwright.sync_api import expect

from tests.series import with_jump


def test_a_stream_is_found_shown_and_deleted_though_the_proxy_decodes_its_name(behind_nginx, visit):
    api, name = behind_nginx("stripping"), '//a{b="100%"}/chart'
    for each in (name, "../../up"):
        api.post("/v1/stream/observations", params={"name": each}, json=with_jump()).raise_for_status()
    page = visit(api, tolerating="404")
    for each in (name, "../../up"):
        page.get_by_role("link", name=each).first.click()
        expect(page.locator("h1 .name")).to_have_text(each)
        expect(page.get_by_role("img", name="120 values with 1 alarm marked")).to_be_visible()
        page.get_by_role("button", name="Delete…").click()
        page.get_by_role("button", name="Delete", exact=True).click()
        page.wait_for_url(str(api.base_url))
    assert api.get("/v1/streams").json()["items"] == []


@pytest.mark.parametrize(("way", "settings"), [("documented", {}), ("stripping", {"public_url": None})])
def test_the_api_s_page_sends_its_requests_under_the_prefix(behind_nginx, visit, way, settings):
    api = behind_nginx(way, **settings)
    page = visit(api, "/docs#/health/alive")
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/healthz") as reply:
        page.get_by_role("button", name="Execute").click()
    assert (reply.value.url, reply.value.status) == (f"{api.base_url}healthz", 200)
