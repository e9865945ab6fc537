from tests.series import essentials, noise, with_jump


def names(api, **filters):
    found, after = [], ""
    while after is not None:
        page = api.get("/v1/overview", params=filters | {"limit": 7, "after": after}).json()
        found, after = found + [row["name"] for row in page["items"]], page["next"]
    return found


def test_filters_follow_every_change_of_a_stream(api):
    every = [f"Ünit{number:02}" for number in range(40)]
    batch = [{"stream": name, "value": 1, "labels": {"odd": str(at % 2)}} for at, name in enumerate(every)]
    api.post("/v1/observations", json=batch)
    assert (names(api), names(api, label="odd=1"), names(api, search="üNIT1")) == (every, every[1::2], every[10:20])
    api.post("/v1/streams/Ünit11/observations", json=with_jump())
    api.post("/v1/streams/Ünit12/observations", json=noise(80).tolist())
    api.put("/v1/streams/Ünit13", json={"labels": {"odd": "no"}})
    api.delete("/v1/streams/Ünit15")
    assert names(api, search="üNIT1", label="odd=1", condition="warming_up") == ["Ünit17", "Ünit19"]
    assert (names(api, condition="changed"), names(api, condition="watching")) == (["Ünit11"], ["Ünit12"])
    api.put("/v1/streams/Ünit11?reset=true", json={})
    page = api.get("/v1/overview").json()
    assert (page["streams"], page["conditions"]["warming_up"], page["conditions"]["changed"]) == (39, 38, 0)


def test_what_has_not_changed_is_not_sent_again(api):
    api.post("/v1/streams/s/observations", json=[1])
    for route in ("/v1/overview", "/v1/streams/s", "/v1/incidents"):
        known = {"If-None-Match": api.get(route).headers["ETag"]}
        assert api.get(route, headers=known).status_code == 304
        api.delete("/v1/streams/s")
        api.post("/v1/streams/s/observations", json=with_jump())
        assert api.get(route, headers=known).status_code == 200


def test_new_settings_can_start_from_the_history(api):
    rows, config = [{"time": at, "value": value} for at, value in enumerate(with_jump())], {"profile": "stationary"}
    api.put("/v1/streams/fresh", json=config)
    expected = api.post("/v1/streams/fresh/observations", json=rows).json()["alarms"]
    api.post("/v1/streams/s/observations", json=rows)
    stream = api.put("/v1/streams/s?reset=true&keep_history=true", json=config).json()
    assert (stream["count"], stream["incidents"][0]["notifies"]) == (120, False)
    assert "once in 2.8 hours at one value a second" in stream["descriptions"]["sigma_filter"]["sentence"]
    assert essentials(api.get("/v1/streams/s/chart").json()["alarms"]) == essentials(expected)
    assert api.post("/v1/streams/s/observations", json=rows).json()["accepted"] == 0


def test_folding_leaves_out_constant_streams_unless_they_are_asked_for(api):
    kinds = {"flat": [3] * 60, "new": [3], "noisy": noise(60).tolist(), "moved": [3] * 60 + [4]}
    for kind, values in kinds.items():
        for number in range(3):
            api.post(f"/v1/streams/{number}{kind}/observations", json=values)
    assert names(api, fold=True) == sorted(f"{n}{kind}" for n in range(3) for kind in kinds if kind != "flat")
    assert names(api, fold=True, search="1") == ["1moved", "1new", "1noisy"]
    assert names(api, fold=True, condition="flat") == ["0flat", "1flat", "2flat"]
