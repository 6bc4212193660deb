"""Failover with no operator."""

from support import etcd as with_etcd
from support.etcd import id_of, wait_recorded
from support.failover import others, wait_primary
from support.failover_writers import Writers


def test_each_node_is_killed_in_turn_under_writes_and_nothing_is_lost(cluster, etcd):
    nodes = with_etcd.start(cluster, etcd.url)
    primary = nodes[0]
    with Writers(nodes, count=2) as writers:
        for victim in nodes:
            if victim is not primary:
                cluster.promote(*nodes, to=victim)
                wait_recorded(victim, *others(nodes, victim))
            writers.advance()
            term = etcd.state()["term"]
            victim.kill()
            primary = wait_primary(*others(nodes, victim))
            writers.advance()
            state = etcd.state()
            assert state["term"] > term and state["primary"] == {"node_id": id_of(primary), "address": primary.address}
            assert etcd.value("/nrtd/lease") == id_of(primary)
            cluster.wait_in_sync(primary, victim.start())
            wait_recorded(primary, *others(nodes, primary))
    writers.verify(cluster, primary, *others(nodes, primary))
