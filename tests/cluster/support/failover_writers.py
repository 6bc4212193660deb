"""Concurrent writers that remember what they were told."""

import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from support.failover import NEVER_LOGGED, OUTCOME_UNKNOWN, error_of, hits_of
from support.waiting import wait_for

STAMP = ("_seq_no", "_primary_term", "_version")


class Writers:
    """Each creates, replaces and deletes documents of its own in "docs", through one node until that fails
    it, and then through the next. It leaves a document alone once a write to it has had an unknown outcome."""

    def __init__(self, nodes, count=4):
        self.nodes, self.count = nodes, count
        self.stopping, self.numbers = threading.Event(), itertools.count()
        self.known = {}     # id: (source, stamp) as last acknowledged, or None if deleted
        self.in_doubt = {}  # id: the source that may have replaced that, or None for a delete
        self.seq_nos = [[] for _ in range(count)]
        self.failures = []

    def __enter__(self):
        self.pool = ThreadPoolExecutor(self.count)
        self.running = [self.pool.submit(self.write, number) for number in range(self.count)]
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self.pool.shutdown()
        for writer in self.running:
            writer.result()

    def advance(self, writes=10):
        """Until each writer has had this many more acknowledged."""
        goals = [len(own) + writes for own in self.seq_nos]
        wait_for(lambda: any(writer.done() for writer in self.running)
                 or all(len(own) >= goal for own, goal in zip(self.seq_nos, goals)), "acknowledged writes")
        for writer in self.running:
            assert not writer.done(), writer.result()

    def write(self, number):
        choices, live = random.Random(number), []
        for turn in itertools.count(number):
            with self.nodes[turn % len(self.nodes)].client() as client:
                while not self.stopping.is_set() and self.write_one(client, choices, live, self.seq_nos[number]):
                    pass
            if self.stopping.wait(0.005):
                return

    def write_one(self, client, choices, live, seq_nos):
        n, action = next(self.numbers), choices.choice(["create"] * 3 + ["replace", "delete"]) if live else "create"
        doc_id = f"w{n}" if action == "create" else live.pop(choices.randrange(len(live)))
        source = None if action == "delete" else {"n": n}
        try:
            reply = client.request("PUT" if source else "DELETE", f"/docs/_doc/{doc_id}", source)
        except OSError as error:
            self.failures.append(error)
            if not isinstance(error, ConnectionRefusedError):
                self.in_doubt[doc_id] = source
            return False
        if reply.status >= 500:
            self.failures.append(reply)
            if reply.status != NEVER_LOGGED[0]:
                assert error_of(reply) == OUTCOME_UNKNOWN, reply
                self.in_doubt[doc_id] = source
            return False
        answer = reply.json
        assert answer.get("result") == {"create": "created", "replace": "updated", "delete": "deleted"}[action], reply
        assert not seq_nos or answer["_seq_no"] > seq_nos[-1], f"_seq_no went back from {seq_nos[-1]}: {reply}"
        self.known[doc_id] = source and (source, [answer[name] for name in STAMP])
        seq_nos.append(answer["_seq_no"])
        if source:
            live.append(doc_id)
        return True

    def verify(self, cluster, primary, *replicas):
        """All have the same documents: each as last acknowledged, or as a write in doubt left it. Nothing that
        was refused is there."""
        cluster.wait_in_sync(primary, *replicas)
        primary.refresh("docs")
        hits = hits_of(primary)
        for doc_id in hits.keys() | self.known.keys():
            hit = hits.get(doc_id)
            found = hit and (hit["_source"], [hit[name] for name in STAMP])
            if doc_id not in self.in_doubt or self.in_doubt[doc_id] != (hit and hit["_source"]):
                assert found == self.known.get(doc_id), doc_id
        seq_nos = list(itertools.chain(*self.seq_nos))
        assert len(set(seq_nos)) == len(seq_nos) > 0, "two acknowledged writes have one _seq_no"
        for replica in replicas:
            assert hits_of(replica) == hits, replica
