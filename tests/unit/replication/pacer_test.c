#include "copy/pacer.h"
#include "unit/support.h"

typedef struct {
    uint64_t refresh, background;
} Sent;

/* Sends all that it may in ten seconds from `start`, looking every 50 ms. */
static Sent send_for_10_s(Pacer *pacer, Millis start, uint64_t refresh_size, uint64_t background_size) {
    Sent sent = {0};
    bool contested = refresh_size && background_size;
    for (Millis now = start; now < start + 10000; now += 50) {
        while (pacer_allows(pacer, now)) {
            bool background = contested ? pacer_prefers_background(pacer) : background_size > 0;
            uint64_t size = background ? background_size : refresh_size;
            pacer_charge(pacer, size, background, contested);
            *(background ? &sent.background : &sent.refresh) += size;
        }
    }
    return sent;
}

static void assert_near(uint64_t bytes, double mebibytes) {
    cr_assert_float_eq((double)bytes / MIB, mebibytes, 0.6);
}

Test(pacer, either_kind_alone_gets_the_whole_rate_and_an_idle_hour_earns_no_more) {
    Pacer pacer = {4 * MIB};
    assert_near(send_for_10_s(&pacer, 1000, 256 * KIB, 0).refresh, 40);
    assert_near(send_for_10_s(&pacer, 3600000, 0, 1000).background, 40);
}

Test(pacer, the_background_gets_a_quarter_of_the_bytes_whatever_their_sizes_and_the_past) {
    Pacer pacer = {4 * MIB};
    send_for_10_s(&pacer, 1000, 256 * KIB, 0);
    Sent sent = send_for_10_s(&pacer, 11000, 1000, 256 * KIB);
    assert_near(sent.refresh, 30);
    assert_near(sent.background, 10);
    sent = send_for_10_s(&pacer, 21000, 256 * KIB, 1000);
    assert_near(sent.refresh, 30);
    assert_near(sent.background, 10);
    cr_assert_eq(pacer_worst_time(4 * MIB, 30 * MIB, false), 10000);
    cr_assert_eq(pacer_worst_time(4 * MIB, 10 * MIB, true), 10000);
}

Test(pacer, without_a_cap_nothing_waits) {
    Pacer pacer = {0};
    pacer_charge(&pacer, 1024 * MIB, false, false);
    cr_assert(pacer_allows(&pacer, 1));
    cr_assert_eq(pacer_worst_time(0, 1024 * MIB, true), 0);
}
