"""What cluster tests are built from.

    def test_a_replica_finds_a_write(cluster):
        primary, replica = cluster.start(replicas=1)
        primary.put("books", "1", {"title": "Emma"}, refresh=True)
        assert replica.count("books") == 1
"""

from support.cluster import Cluster
from support.http import Client, Reply
from support.node import Node
from support.programs import BUILD, ROOT, nrtctl, nrtd
from support.proxy import Proxy
from support.waiting import holds_for, wait_for

__all__ = [
    "BUILD", "ROOT", "Client", "Cluster", "Node", "Proxy", "Reply", "holds_for", "nrtctl", "nrtd", "wait_for",
]
