import re

import jsonschema
from prometheus_client.parser import text_string_to_metric_families

from tests.series import eventful


def operations(document):
    return [(method, path, entry) for path, item in document["paths"].items() for method, entry in item.items()]


def check(document, content, instance):
    jsonschema.validate(instance, content["schema"] | {"components": document["components"]})


def check_reply(document, entry, reply):
    documented = entry["responses"][str(reply.status_code)]
    if "json" in (kind := reply.headers.get("content-type", "")):
        check(document, documented["content"][kind], reply.json())


def test_every_reference_resolves_and_every_route_is_described(api):
    reply = api.get("/openapi.json")
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', reply.text)) <= set(reply.json()["components"]["schemas"])
    assert "$defs" not in reply.text
    assert all(entry["description"] for *_, entry in operations(reply.json()))


def test_every_example_is_accepted_and_every_reply_is_as_documented(start_service, receive):
    api, receiver = start_service(webhook_allow_private=True, api_key="k" * 16), receive()
    api.headers["Authorization"] = "Bearer " + "k" * 16
    document = api.get("/openapi.json").json()
    for method, path, entry in operations(document):
        if re.search(r"{(?!name})", path):
            continue
        content = entry.get("requestBody", {}).get("content", {}).get("application/json")
        for example in content["examples"].values() if content else [] if "requestBody" in entry else [None]:
            api.post("/v1/streams/s/observations", json=eventful().tolist())
            if example:
                check(document, content, example["value"])
            url = path.format(name="s") + "?reset=true" * (method == "put")
            body = example and example["value"]
            body = body | {"url": receiver.url} if isinstance(body, dict) and "url" in body else body
            reply = api.request(method, url, json=body)
            assert reply.is_success, (method, path, reply.text)
            check_reply(document, entry, reply)


def test_errors_are_problem_documents(api):
    document = api.get("/openapi.json").json()
    check_reply(document, document["paths"]["/v1/streams/{name}"]["get"], api.get("/v1/streams/absent"))
    for reply in (api.get("/v1/streams/a/b/c"), api.patch("/v1/streams/a")):
        assert reply.headers["content-type"] == "application/problem+json"
        assert reply.json()["status"] == reply.status_code


def test_metrics_count_what_was_committed(api):
    def samples():
        families = text_string_to_metric_families(api.get("/metrics").text)
        return {sample.name: sample.value for family in families for sample in family.samples}

    before = samples()
    api.post("/v1/streams/s/observations", json=[1, 2, None])
    after = samples()
    assert after["walkwatch_observations_total"] - before["walkwatch_observations_total"] == 2
    assert after["walkwatch_observations_skipped_total"] - before["walkwatch_observations_skipped_total"] == 1
    assert (after["walkwatch_streams"], after["walkwatch_store_up"]) == (1, 1)
