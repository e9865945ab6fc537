from contextlib import ExitStack

from playwright.sync_api import expect

from tests.app.alerts.stand_ins import ROUTING_KEY, MailServer, PagerDuty
from tests.app.dashboard.test_pages import press


def test_a_format_s_options_and_headers_are_asked_for_and_their_secrets_never_shown(start_service, visit):
    with ExitStack() as stack:
        pagerduty, mail = PagerDuty("pagerduty"), MailServer("email")
        for service in (pagerduty, mail):
            stack.callback(service.stop)
        page = visit(start_service(webhook_allow_private=True), "/alerts")

        def create_and_test(service, typed):
            page.get_by_label("Address").fill(service.fields["url"])
            for name, text in typed.items():
                page.locator(f'[name="{name}"]').fill(text)
            press(page, "Create")
            row = page.get_by_role("listitem").filter(has_text=f"to {service.fields['url']}")
            row.get_by_role("button", name="Send a test").click()
            row.get_by_text("Messages and attempts").click()
            expect(row.get_by_text("Delivered")).to_be_visible()
            return row

        press(page, "New webhook…")
        page.get_by_label("Format").select_option("pagerduty")
        page.get_by_text("Extra HTTP headers").click()
        row = create_and_test(pagerduty, {"options.routing_key": ROUTING_KEY, "headers": "X-Key: hunter2:a\n"})
        expect(row).to_contain_text("Routing key: set · Severity: error · Headers: X-Key")
        assert pagerduty.receiver.calls[0].headers["x-key"] == "hunter2:a"

        press(page, "New webhook…")
        page.get_by_label("Format").select_option("email")
        page.get_by_label("Encryption").select_option("none")
        row = create_and_test(mail, {"options.from": "a@a.example", "options.to": "<b@a.example>, c@a.example"})
        expect(row).to_contain_text("To: <b@a.example>, c@a.example")
        expect(row).to_contain_text("SMTP 250")
        assert [secret for secret in (ROUTING_KEY, "hunter2") if secret in page.content()] == []
