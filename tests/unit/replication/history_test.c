#include "store/history.h"
#include "unit/support.h"

#define HISTORY(...) (&(History){(Spell[]){__VA_ARGS__}, COUNT_OF(((Spell[]){__VA_ARGS__}))})

Test(history, logs_of_one_label_agree_as_far_as_the_shorter) {
    const History *history = HISTORY({{1, 1, 7}, 1});
    cr_assert_eq(history_agreement(history, 9, history, 5), 5);
    cr_assert_eq(history_agreement(history, 5, history, 9), 5);
}

Test(history, logs_part_where_either_opens_a_label_that_the_other_lacks) {
    const History *second = HISTORY({{1, 1, 7}, 1}, {{2, 1, 8}, 6});
    const History *third = HISTORY({{1, 1, 7}, 1}, {{3, 1, 9}, 4});
    cr_assert_eq(history_agreement(HISTORY({{1, 1, 7}, 1}), 20, second, 8), 5);
    cr_assert_eq(history_agreement(second, 8, third, 8), 3);
    cr_assert_eq(history_agreement(third, 8, second, 8), 3);
}

Test(history, a_label_opened_again_from_an_old_folder_is_another_label) {
    const History *real = HISTORY({{1, 1, 7}, 1}, {{1, 2, 8}, 6});
    const History *restored = HISTORY({{1, 1, 7}, 1}, {{1, 2, 9}, 6});
    cr_assert_eq(history_agreement(real, 9, restored, 9), 5);
}

Test(history, only_a_promotion_forced_after_the_parting_overrules) {
    const History *history = HISTORY({{1, 1, 7}, 1}, {{2, 1, 8}, 6, .forced = true}, {{3, 1, 9}, 10});
    cr_assert(history_overrules(history, 5));
    cr_assert_not(history_overrules(history, 6));
}

Test(history, the_newest_spells_are_kept) {
    AUTO_HISTORY history = {0};
    for (uint64_t term = 1; term <= HISTORY_MAX + 2; term++)
        history_add(&history, (Spell){{term}, term * 10});
    cr_assert_eq(history.count, HISTORY_MAX);
    cr_assert_eq(history.items[0].label.term, 3);
    history_cut(&history, 59);
    cr_assert_eq(history_last_label(&history).term, 5);
}
