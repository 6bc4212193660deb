"""Indices, the choice among them, a search's URL parameters, and _cat."""

import pytest


@pytest.fixture
def node(cluster):
    return cluster.start(replicas=0)[0]


def test_an_index_is_created_described_changed_and_deleted(cluster):
    _, node = cluster.start(replicas=1)
    mappings = {"properties": {"title": {"type": "text"}}}
    created = node.call("PUT", "/books", {"mappings": mappings, "settings": {"refresh_interval": "5s"}})
    assert created == {"acknowledged": True, "shards_acknowledged": True, "index": "books"}
    again = node.request("PUT", "/books")
    assert (again.status, again.json["error"]["type"]) == (400, "resource_already_exists_exception")
    described = node.call("GET", "/books")["books"]
    assert described["mappings"] == mappings
    assert described["settings"]["index"]["refresh_interval"] == "5s"

    node.call("PUT", "/books/_mapping", {"properties": {"year": {"type": "long"}}})
    assert set(node.call("GET", "/books/_mapping")["books"]["mappings"]["properties"]) == {"title", "year"}
    assert node.request("PUT", "/books/_mapping", {"properties": {"year": {"type": "text"}}}).status == 400

    node.call("PUT", "/books/_settings?preserve_existing=true",
              {"settings": {"refresh_interval": "9s", "index": {"max_result_window": 50}}})
    assert node.call("GET", "/books/_settings/*refresh*,*window?flat_settings=true") == {
        "books": {"settings": {"index.max_result_window": "50", "index.refresh_interval": "5s"}}}

    assert node.request("HEAD", "/books").status == 200
    assert node.call("DELETE", "/books") == {"acknowledged": True}
    assert node.request("HEAD", "/books").status == 404
    assert node.request("DELETE", "/books").json["error"]["index"] == "books"
    assert node.call("DELETE", "/books?ignore_unavailable=true") == {"acknowledged": True}


def test_a_bad_definition_creates_nothing(node):
    for path, body, cause in [
        ("/Books", None, "lowercase"),
        ("/..%2Fbooks", None, "Invalid index name"),
        ("/books", '{"mappings":', "line 1"),
        ("/books", {"mapping": {}}, "unknown key [mapping]"),
        ("/books", {"mappings": {"properties": {"a": {"type": "prose"}}}}, "prose"),
        ("/books", {"settings": {"refresh_interval": "soon"}}, "soon"),
    ]:
        reply = node.request("PUT", path, body)
        assert reply.status == 400 and cause in reply.json["error"]["reason"], reply
    assert node.call("GET", "/_all") == {}


def test_lists_wildcards_and_exclusions_choose_indices(node):
    for name in ["log-1", "log-2", "books"]:
        node.put(name, 1, {"n": 1}, refresh=True)
    for expression, query, expected in [
        ("_all", "", ["books", "log-1", "log-2"]),
        ("log-2,*-2,books", "", ["books", "log-2"]),
        ("*,-log-*,log-1", "", ["books", "log-1"]),
        ("none*", "", []),
        ("books,none", "?ignore_unavailable=true", ["books"]),
    ]:
        assert list(node.call("GET", f"/{expression}/_mapping{query}")) == expected
        assert node.call("GET", f"/{expression}/_count{query}")["count"] == len(expected)
        assert node.call("POST", f"/{expression}/_refresh{query}")["_shards"]["successful"] == len(expected)

    for method, path in [("GET", "/none*/_search?allow_no_indices=false"), ("DELETE", "/books,none")]:
        assert node.request(method, path).json["error"]["type"] == "index_not_found_exception"
    node.call("DELETE", "/log-*")
    assert list(node.call("GET", "/*")) == ["books"]


def test_url_parameters_are_folded_into_a_search(node):
    node.bulk("books", {n: {"n": n, "odd": n % 2} for n in range(10)}, refresh=True)
    hits = node.call("GET", "/books/_search?sort=n:desc&from=1&size=2&_source=n&rest_total_hits_as_int=true",
                     {"size": 9, "sort": "odd"})["hits"]
    assert hits["total"] == 10
    assert [hit["_source"] for hit in hits["hits"]] == [{"n": 6}, {"n": 4}]
    assert "total" not in node.call("GET", "/books/_search?track_total_hits=false")["hits"]
    pretty = node.request("GET", "/books/_count?pretty")
    assert pretty.text.startswith('{\n  "count" : 10,\n') and pretty.json == node.call("GET", "/books/_count")
    for body, cause in [('{"query": ', "line 1"), ({"query": {"guess": {}}}, "guess")]:
        reply = node.request("POST", "/books/_search", body)
        assert reply.status == 400 and cause in reply.json["error"]["reason"], reply


def test_cat_indices_picks_sorts_and_formats(node):
    node.bulk("few", {n: {"n": n} for n in range(9)}, refresh=True)
    node.bulk("many", {n: {"n": n} for n in range(100)}, refresh=True)
    table = node.request("GET", "/_cat/indices?v&h=i,docs.count,health&s=dc:desc")
    assert table.headers["content-type"].startswith("text/plain")
    assert table.text == ("i    docs.count health\n"
                          "many        100 green\n"
                          "few           9 green\n")
    (row,) = node.call("GET", "/_cat/indices/m*?format=json&bytes=b")
    (segment,) = node.call("GET", "/_cat/segments/many?format=json&bytes=b")
    node.call("POST", "/many/_flush")
    on_disk = (node.data / "segments" / segment["segment"]).stat().st_size
    assert int(row["pri.store.size"]) == int(segment["size"]) == on_disk
    assert node.request("GET", "/_cat/indices/many?h=ss&bytes=kb").text == f"{on_disk // 1024}\n"
    assert node.request("GET", "/_cat/indices?health=red").text == ""
    assert node.request("GET", "/_cat/indices?h=colour").status == 400
    assert node.request("GET", "/_cat/indices?help").text.startswith("health ")


def test_cat_segments_shows_a_force_merge_and_its_flush(node):
    def segments():
        return node.request("GET", "/_cat/segments/books?h=docs.count,docs.deleted,committed").text.splitlines()

    node.call("PUT", "/books", {"settings": {"refresh_interval": -1}})
    for batch in range(3):
        node.bulk("books", {n: {"n": n} for n in range(batch * 10, batch * 10 + 11)}, refresh=True)
    assert len(segments()) > 1
    node.call("POST", "/books/_forcemerge?max_num_segments=1&flush=true")
    assert segments() == ["31 0 true"]
