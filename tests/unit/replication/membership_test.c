#include "store/membership.h"
#include "unit/support.h"

Test(membership, every_promotion_meets_every_other_quorum) {
    for (size_t members = 1; members <= MEMBERS_MAX; members++) {
        for (uint32_t min_copies = 0; min_copies <= members + 1; min_copies++) {
            const MemberList list = {.n_members = members, .min_copies = min_copies};
            size_t votes = quorum_promotion(&list);
            CHECK(votes <= members && 2 * votes > members && votes + quorum_write(&list) > members &&
                      votes + quorum_control(&list) > members &&
                      quorum_restart(&list) + quorum_write(&list) > members &&
                      quorum_control(&list) <= members,
                  "%zu members, min-copies %u", members, min_copies);
        }
    }
}

Test(membership, the_default_is_half_the_members_rounded_up) {
    static const size_t copies[] = {1, 1, 2, 2, 3}, votes[] = {1, 2, 2, 3, 3};
    for (size_t i = 0; i < COUNT_OF(copies); i++) {
        cr_assert_eq(quorum_write(&(MemberList){.n_members = i + 1}), copies[i]);
        cr_assert_eq(quorum_promotion(&(MemberList){.n_members = i + 1}), votes[i]);
    }
}

Test(membership, during_a_change_both_lists_count) {
    Member *all[] = {&(Member){.id = 1}, &(Member){.id = 2}, &(Member){.id = 3}};
    MemberList two = {.n_members = 2, .members = all}, three = {.n_members = 3, .members = all};
    const NodeIds first_and_third = {(uint64_t[]){1, 3}, 2}, first_two = {(uint64_t[]){1, 2}, 2};
    cr_assert(membership_has_quorum(&(Membership){.now = &three}, &first_and_third, quorum_promotion));
    const Membership joint = {.now = &three, .before = &two};
    cr_assert_not(membership_has_quorum(&joint, &first_and_third, quorum_promotion));
    cr_assert(membership_has_quorum(&joint, &first_two, quorum_promotion));
}
