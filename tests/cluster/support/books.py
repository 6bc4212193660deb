"""An index whose segments are of a chosen size, and whose answers can be compared between nodes."""

import base64
import random

from support.waiting import wait_for

WORDS = "sea ship whale harbour storm letter garden winter river lantern".split()
SEARCHES = [
    {"query": {"match": {"text": "whale storm"}}, "size": 50},
    {"query": {"match_phrase": {"text": "sea ship"}}, "size": 50},
    {"query": {"range": {"n": {"gte": 3}}}, "sort": [{"n": "desc"}], "size": 20,
     "aggs": {"tags": {"terms": {"field": "tag"}}}},
]
PADDING = 8192
# So many padded books are too much to ride along with a checkpoint, or to merge without a pre-copy; and so
# many take several chunks.
FETCHED, LARGE = 20, 160


def create(node, index="books", **settings):
    """It refreshes only when asked to. A book's padding is stored, but not indexed."""
    properties = {"n": {"type": "long"}, "text": {"type": "text"}, "tag": {"type": "keyword"}}
    node.call("PUT", f"/{index}", {"settings": {"refresh_interval": -1, **settings},
                                   "mappings": {"dynamic": False, "properties": properties}})


def book(number, padded=False):
    """The padding does not compress."""
    dice = random.Random(number)
    source = {"n": number, "text": " ".join(dice.choices(WORDS, k=dice.randint(3, 20))), "tag": dice.choice(WORDS)}
    if padded:
        source["padding"] = base64.b64encode(dice.randbytes(PADDING)).decode()
    return source


def add(node, first, count, padded=False, index="books", refresh=True):
    return node.bulk(index, {number: book(number, padded) for number in range(first, first + count)}, refresh=refresh)


def padding(size, seed=0):
    return base64.b64encode(random.Random(seed).randbytes(size)).decode()


def add_tome(node, number, size=LARGE * PADDING):
    """One book, and so one segment, whatever the number of cores that share a bulk."""
    return node.put("books", number, {**book(number), "padding": padding(size, number)}, refresh=True)


def add_to_folder(node, number):
    """Its segment rides along with the checkpoint, but is too large to stay in memory until a commit."""
    return add_tome(node, number, size=3 * PADDING)


def delete(node, numbers, index="books"):
    body = "".join(f'{{"delete": {{"_id": "{number}"}}}}\n' for number in numbers)
    assert not node.call("POST", f"/{index}/_bulk?refresh=true", body)["errors"]


def merge(node, segments=1, index="books"):
    return node.call("POST", f"/{index}/_forcemerge?max_num_segments={segments}", timeout=120)


def flush(*nodes):
    """Asks the first, and waits until each has committed."""
    position = nodes[0].status()["global_checkpoint"]
    nodes[0].call("POST", "/_flush")
    for node in nodes:
        wait_for(lambda: node.status()["commit_position"] >= position, f"{node} to commit")


def answers(node, index="books"):
    """Hits, scores, order, sources and facets."""
    replies = [node.search(index, search) for search in SEARCHES]
    return [(reply["hits"], reply.get("aggregations")) for reply in replies]


def contents(node, index="books"):
    return {hit["_id"]: hit["_source"] for hit in node.search(index, {"size": 10000})["hits"]["hits"]}


def segments(node, index="books"):
    return {row["segment"] for row in node.call("GET", f"/_cat/segments/{index}?format=json")}


def wait_until_alike(primary, replica, count, index="books"):
    def alike():
        assert replica.count(index) == primary.count(index) == count
        assert segments(replica, index) == segments(primary, index)
        return answers(replica, index) == answers(primary, index)

    wait_for(alike, f"{replica} to answer as {primary} does")
