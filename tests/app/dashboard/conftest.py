import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
BROWSER = os.environ.get("TEST_BROWSER") or next(filter(None, map(shutil.which, NAMES)), None)
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("the dashboard's tests need Chromium: install it, or name it in TEST_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])


@pytest.fixture
def browser_zone():
    return "UTC"


@pytest.fixture
def visit(browser, browser_zone):
    """Opens a page. Afterwards, it must have logged no error and asked nothing of any other host."""
    context, errors, requests, origins = browser.new_context(timezone_id=browser_zone), [], [], set()

    def open_page(api, path="/", tolerating=None):
        def log(message):
            if message.type == "error" and not (tolerating and tolerating in message.text):
                errors.append(message.text)

        page = context.new_page()
        page.on("console", log)
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        origins.add((root := str(api.base_url).rstrip("/")) + "/")
        policy = page.goto(root + path).headers["content-security-policy"]
        assert policy.startswith("default-src 'none'")
        assert "unsafe" not in policy
        page.requested = requests
        return page

    yield open_page
    context.close()
    assert errors == []
    assert [url for url in requests if not url.startswith((*origins, "data:", "blob:"))] == []
