#include "copy/roster.h"

#include <stdio.h>

#include "unit/support.h"

static TestRuntime *test;
static Store store;
static Rosters rosters;
static Arena arena;

static void set_up(void) {
    test = test_runtime_new(1);
    store = (Store){.runtime = &test->runtime, .config = {.relay_size = 8 * MIB}};
}

static void tear_down(void) {
    rosters_free(&rosters);
    arena_free(&arena);
    test_runtime_free(test);
}

TestSuite(roster, .init = set_up, .fini = tear_down);

/* A peer's address is its number. */
static const Pb__Referral *ask(unsigned file, unsigned peer, bool search_only) {
    char address[16];
    snprintf(address, sizeof address, "%u", peer);
    FileId id = {.name = "a.seg", .length = 8 * MIB, .checksum = file};
    return rosters_refer(&rosters, &store, &id, &(Member){.id = peer + 1, .address = address}, search_only,
                         &arena);
}

static unsigned relay_at(const Pb__Referral *referral, size_t place) {
    return (unsigned)strtoul(referral->relays[place], NULL, 10);
}

Test(roster, in_any_order_of_roles_no_node_sends_a_file_more_than_twice_and_members_need_only_members) {
    enum {
        PEERS = 10
    };
    for (unsigned search_only = 0; search_only < 1U << PEERS; search_only++) {
        unsigned served = 0, children[PEERS] = {0};
        for (unsigned peer = 0; peer < PEERS; peer++) {
            bool is_member = !(search_only >> peer & 1);
            const Pb__Referral *referral = ask(search_only, peer, !is_member);
            for (size_t i = 0; referral && i < referral->n_relays; i++) {
                unsigned relay = relay_at(referral, i);
                CHECK(relay < peer, "roles %x: %u waits for %u, who came later", search_only, peer, relay);
                CHECK(!is_member || !(search_only >> relay & 1), "roles %x: %u needs %u", search_only, peer,
                      relay);
            }
            unsigned sent = referral ? ++children[relay_at(referral, 0)] : ++served;
            CHECK(sent <= 2, "roles %x: %u is a third child", search_only, peer);
        }
    }
}

Test(roster, a_peer_that_asks_again_keeps_its_place) {
    for (int round = 0; round < 3; round++) {
        cr_assert(!ask(1, 0, false) && !ask(1, 1, false));
        cr_assert_eq(relay_at(ask(1, 2, false), 0), 0);
    }
}

Test(roster, only_one_child_of_the_only_relay_falls_back_on_the_source) {
    cr_assert_null(ask(1, 0, true));
    cr_assert_eq(ask(1, 1, true)->n_relays, 1);
    const Pb__Referral *second = ask(1, 2, true);
    cr_assert_eq(second->n_relays, 2);
    cr_assert(relay_at(second, 0) == 0 && relay_at(second, 1) == 1);
}

Test(roster, patience_grows_with_depth_and_under_a_cap) {
    for (unsigned peer = 0; peer < 7; peer++)
        ask(1, peer, false);
    cr_assert_eq(ask(1, 2, false)->patience_ms, 1000);
    cr_assert_eq(ask(1, 6, false)->patience_ms, 1500);
    store.config.copy_rate = 16 * MIB;
    cr_assert_eq(ask(1, 2, false)->patience_ms, 5000);
}

Test(roster, one_replica_that_copies_many_files_does_not_stop_the_next_from_being_relayed) {
    for (unsigned file = 0; file < 200; file++, test->now++)
        cr_assert_null(ask(file, 0, true));
    cr_assert_eq(rosters.count, 64);
    cr_assert_not_null(ask(199, 1, true));
}

Test(roster, a_file_is_forgotten_a_minute_after_its_last_newcomer) {
    cr_assert_null(ask(1, 0, true));
    rosters_expire(&rosters, test->now + 60000);
    cr_assert_not_null(ask(1, 1, true));
    rosters_expire(&rosters, test->now + 60001);
    cr_assert_null(ask(1, 1, true));
}

Test(roster, peers_beyond_the_limit_are_served_and_not_remembered) {
    for (unsigned peer = 0; peer < 1024; peer++)
        CHECK(!ask(1, peer, false) == (peer < 2), "peer %u", peer);
    cr_assert_null(ask(1, 1024, false));
}
