"""_doc, _create, _update and _bulk, through a primary and through a replica."""

import gzip
import json
import re

import pytest


@pytest.fixture(params=["primary", "replica"])
def node(request, cluster):
    return cluster.start(replicas=int(request.param == "replica"))[-1]


def failure(reply):
    return reply.status, reply.json["error"]["root_cause"][0]["type"]


def lines(*values):
    return "".join((value if isinstance(value, str) else json.dumps(value)) + "\n" for value in values)


def test_a_document_is_created_replaced_and_deleted(node):
    created = node.request("PUT", "/books/_doc/a%2Fb%20%C3%A9", '{"price": 1.50}')
    assert (created.status, created.json["result"], created.json["_id"]) == (201, "created", "a/b é")
    assert created.json["_shards"]["successful"] == created.json["_shards"]["total"] > 0
    assert b'"_source":{"price": 1.50}' in node.request("GET", "/books/_doc/a%2Fb%20%C3%A9").body

    replaced = node.put("books", "a/b é", {"price": 2})
    assert (replaced["result"], replaced["_version"], replaced["_seq_no"]) == ("updated", 2, 1)
    head = node.request("HEAD", "/books/_doc/a%2Fb%20%C3%A9")
    assert (head.status, head.body) == (200, b"")

    for status, result in [(200, "deleted"), (404, "not_found")]:
        reply = node.request("DELETE", "/books/_doc/a%2Fb%20%C3%A9")
        assert (reply.status, reply.json["result"]) == (status, result)
    assert node.get("books", "a/b é") == {"_index": "books", "_id": "a/b é", "found": False}
    assert failure(node.request("GET", "/absent/_doc/1")) == (404, "index_not_found_exception")

    automatic = node.call("POST", "/books/_doc", {"price": 3})["_id"]
    assert re.fullmatch(r"[\w-]{20}", automatic)
    assert node.get("books", automatic)["_source"] == {"price": 3}


def test_conditions_and_versions_decide_who_wins(node):
    conflict = (409, "version_conflict_engine_exception")
    first = node.call("PUT", "/books/_create/1", {"n": 1})
    assert failure(node.request("PUT", "/books/_create/1", {"n": 2})) == conflict
    assert failure(node.request("PUT", "/books/_doc/1?op_type=create", {"n": 2})) == conflict
    condition = f"if_seq_no={first['_seq_no']}&if_primary_term={first['_primary_term']}"
    node.call("PUT", f"/books/_doc/1?{condition}", {"n": 3})
    assert failure(node.request("DELETE", f"/books/_doc/1?{condition}")) == conflict
    assert failure(node.request("GET", "/books/_doc/1?version=1")) == conflict
    assert node.get("books", 1, version=2)["_source"] == {"n": 3}

    assert node.put("books", 2, {"n": 1}, version=7, version_type="external")["_version"] == 7
    assert failure(node.request("PUT", "/books/_doc/2?version=7&version_type=external", {"n": 2})) == conflict
    assert node.put("books", 2, {"n": 2}, version=7, version_type="external_gte")["result"] == "updated"


def test_a_get_is_real_time_unless_told_otherwise(node):
    node.call("PUT", "/books", {"settings": {"refresh_interval": -1}})
    node.put("books", 1, {"title": "Emma", "by": {"name": "Austen", "born": 1775}})
    assert not node.get("books", 1, realtime=False)["found"]
    live = node.get("books", 1, _source_includes="by", _source_excludes="*.born")
    assert live["_source"] == {"by": {"name": "Austen"}}
    assert node.get("books", 1, realtime=False, refresh=True, _source="by.name") == live
    assert "_source" not in node.get("books", 1, _source=False)


def test_updates_merge_upsert_and_notice_no_change(node):
    def update(body, query=""):
        return node.request("POST", f"/books/_update/1{query}", body)

    assert update({"doc": {"a": 1}, "upsert": {"b": {"c": 1}}}).status == 201
    merged = update({"doc": {"b": {"d": 2}}}, "?_source=true").json
    assert (merged["result"], merged["get"]["_source"]) == ("updated", {"b": {"c": 1, "d": 2}})
    same = update({"doc": {"b": {"d": 2}}}).json
    assert (same["result"], same["_version"], same["_shards"]["total"]) == ("noop", 2, 0)
    assert update({"doc": {"b": {"d": 2}}, "detect_noop": False}).json["_version"] == 3
    assert failure(node.request("POST", "/books/_update/2", {"doc": {}})) == (404, "document_missing_exception")
    assert "[script] is not supported" in update({"script": "1"}).json["error"]["reason"]


def test_a_bad_document_names_its_cause_and_leaves_the_old_one(node):
    node.put("books", 1, {"year": 1815})
    for body, cause in [('{"year": "soon"}', "year"), ('{"year": ', "end"), (b'{"a": "\xff"}', "UTF-8")]:
        reply = node.request("PUT", "/books/_doc/1", body)
        assert reply.status == 400 and cause in reply.json["error"]["reason"], reply
    assert node.get("books", 1)["_version"] == 1


def test_bulk_items_take_effect_in_order_and_fail_alone(node):
    reply = node.call("POST", "/books/_bulk?refresh=true", lines(
        {"index": {"_id": "1"}}, {"year": 1815},
        {"create": {"_index": "films", "_id": "1"}}, {"year": 1996},
        {"index": {"_id": "2"}}, {"year": "soon"},
        {"index": {"_id": "3"}}, '{"year":',
        {"create": {"_id": "1"}}, {"year": 0},
        {"update": {"_id": "1", "_source": "title"}}, {"doc": {"title": "Emma"}},
        {"index": {"_id": "4"}}, {"year": 1},
        {"delete": {"_id": "4"}},
        {"delete": {"_id": "5"}},
    ))
    items = [next(iter(item.values())) for item in reply["items"]]
    assert reply["errors"]
    assert [item["status"] for item in items] == [201, 201, 400, 400, 409, 200, 201, 200, 404]
    assert items[5]["get"]["_source"] == {"title": "Emma"}
    assert [(hit["_index"], hit["_source"]) for hit in node.search("_all", {"sort": "year"})["hits"]["hits"]] == [
        ("books", {"year": 1815, "title": "Emma"}), ("films", {"year": 1996})]


def test_a_bulk_that_is_split_keeps_its_order_and_is_all_visible(node):
    node.call("PUT", "/log", {"settings": {"refresh_interval": -1}})
    body = lines(*(line for n in range(20000) for line in ({"index": {"_id": n % 7000}}, {"n": n})))
    reply = node.request("POST", "/log/_bulk?refresh=true", gzip.compress(body.encode(), 1),
                         {"Content-Encoding": "gzip", "Content-Type": "application/x-ndjson; charset=UTF-8"})
    assert re.match(rb'\{"took":\d+,"errors":false,"items":\[', reply.body)
    assert [item["index"]["_seq_no"] for item in reply.json["items"]] == list(range(20000))
    assert node.count("log") == node.count("log", {"range": {"n": {"gte": 13000}}}) == 7000


def test_an_oversized_body_gets_its_413(cluster):
    node = cluster.add_primary()
    too_much = b" " * (100 * 2**20 + 1)
    for body, headers in [(too_much, {}), (gzip.compress(too_much, 1), {"Content-Encoding": "gzip"})]:
        assert failure(node.request("POST", "/books/_bulk", body, headers)) == (413, "content_too_large_exception")
    assert failure(node.request("POST", "/_search", {"x": "y" * 2**23})) == (413, "content_too_large_exception")
    assert node.call("GET", "/_all") == {}


def test_files_saved_on_windows_are_read_like_any_other(node):
    files = [lines({"index": {"_id": number}}, '{"title": "Café"}').replace("\n", "\r\n") for number in (1, 2)]
    assert not node.call("POST", "/books/_bulk", b"".join(file.encode("utf-8-sig") for file in files))["errors"]
    node.call("PUT", "/books/_doc/3?refresh=true", '{"title": "Café"}'.encode("utf-8-sig"))
    reply = node.request("POST", "/books/_search", '{"query": {"match": {"title": "café"}}}'.encode("utf-8-sig"))
    assert reply.text.count('"_source":{"title": "Café"}}') == 3


def test_a_bulk_in_another_form_is_refused_with_the_cause(node):
    body = lines({"index": {}}, {"title": "Emma"})
    causes = {body.encode(encoding): "must be UTF-8" for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")}
    causes[body.replace("\n", "\r")] = "a carriage return alone ends no line"
    causes[body.replace("\n", "\n \n")] = "a blank line before it took the place of a source"
    for sent, cause in causes.items():
        reply = node.request("POST", "/books/_bulk", sent)
        assert reply.status == 400 and cause in reply.json["error"]["reason"], reply
    assert node.request("HEAD", "/books").status == 404
