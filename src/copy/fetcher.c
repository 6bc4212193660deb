#include "copy/fetcher.h"

#include <stdio.h>

#include "copy/roster.h"

enum {
    /* Requests in flight. A small window is what makes a background copy yield the link and the loops. */
    URGENT_WINDOW = 16,
    BACKGROUND_WINDOW = 4,
    /* Writing a chunk into the page cache can take the loop a millisecond. */
    PACED_FOR_MS = 100,
    PACED_BYTES_PER_MS = 64000,
    HELD_BACK_MAX_MS = 15,
    RETRY_MS = 200,
    SILENCE_MAX_MS = 5000,
    IDLE_MAX_MS = 10000,
    /* More answers in a row than requests that were given up can account for. */
    FUTILE_MAX = 2 * URGENT_WINDOW,
};

typedef struct {
    Partial file;
    bool wanted, urgent;
    uint64_t requested;
    Millis not_before;
    Names relays; /* to try in turn, before the source */
    Millis patience;
    bool was_referred; /* once is enough */
} Copy;

typedef struct {
    Fetcher *fetcher;
    bool urgent, relayed;
    char address[ADDRESS_MAX];
    Link *link;
    unsigned in_flight;
    unsigned futile; /* answers since the last that brought a copy forward */
    uint64_t received;
    Millis last_sign, not_before;
    uint64_t owed; /* what a relay must still deliver by the deadline */
    Millis deadline;
} Pipe;

struct Fetcher {
    Store *store;
    Network *network;
    const char *suffix;
    FetchFailed *failed;
    void *owner;
    char source[ADDRESS_MAX];
    VEC(Copy) copies;
    Pipe pipes[4];
    Millis paced_until, last_paced; /* of the background pipe */
    bool busy, recovering, takes_referrals;
};

Fetcher *fetcher_new(Store *store, Network *network, const char *suffix, FetchFailed *failed, void *owner) {
    Fetcher *fetcher = NEW(Fetcher);
    *fetcher = (Fetcher){
        store,  network,
        suffix, failed,
        owner,  .pipes = {{fetcher, true}, {fetcher, false}, {fetcher, true, true}, {fetcher, false, true}}};
    return fetcher;
}

static void discard(Fetcher *fetcher, Copy *copy) {
    partial_discard(&copy->file, fetcher->store->runtime->disk);
    copy->requested = 0;
}

static void remove_copy(Fetcher *fetcher, Copy *copy) {
    discard(fetcher, copy);
    names_free(&copy->relays);
    VEC_REMOVE(fetcher->copies, (size_t)(copy - fetcher->copies.items), 1);
}

static bool is_large(const Fetcher *fetcher, const Copy *copy) {
    return fetcher->takes_referrals && copy->file.id.length >= fetcher->store->config.relay_size;
}

static bool carries(const Pipe *pipe, const Copy *copy) {
    if (copy->urgent != pipe->urgent || (copy->relays.count > 0) != pipe->relayed)
        return false;
    return !pipe->relayed || strcmp(copy->relays.items[0], pipe->address) == 0;
}

/* The copy goes on from where it is, at the next relay or else at the source. */
static void leave_relay(Fetcher *fetcher, Copy *copy, const char *why) {
    LOG(fetcher->store->runtime, LOG_INFO, "no longer copying %s from %s: %s", copy->file.id.name,
        copy->relays.items[0], why);
    free(copy->relays.items[0]);
    VEC_REMOVE(copy->relays, 0, 1);
    copy->requested = copy->file.received;
}

/* With nothing in flight, whatever has not come is to be asked for again. */
static void forget_requests(Pipe *pipe) {
    pipe->in_flight = 0;
    VEC_EACH (copy, pipe->fetcher->copies)
        if (carries(pipe, copy))
            copy->requested = copy->file.received;
}

static void forget_link(Pipe *pipe) {
    pipe->link = NULL;
    pipe->futile = 0;
    forget_requests(pipe);
}

static void close_pipe(Pipe *pipe) {
    if (pipe->link)
        pipe->fetcher->network->close(pipe->fetcher->network, pipe->link);
    forget_link(pipe);
}

void fetcher_set_source(Fetcher *fetcher, const char *address) {
    snprintf(fetcher->source, sizeof fetcher->source, "%s", address);
    for (size_t i = 0; i < COUNT_OF(fetcher->pipes); i++) {
        close_pipe(&fetcher->pipes[i]);
        fetcher->pipes[i].not_before = 0;
        snprintf(fetcher->pipes[i].address, ADDRESS_MAX, "%s", address);
    }
    VEC_EACH (copy, fetcher->copies) {
        names_free(&copy->relays);
        copy->was_referred = false;
        copy->requested = copy->file.received;
    }
}

void fetcher_free(Fetcher *fetcher) {
    fetcher_set_source(fetcher, "");
    while (fetcher->copies.count > 0)
        remove_copy(fetcher, &fetcher->copies.items[fetcher->copies.count - 1]);
    VEC_FREE(fetcher->copies);
    free(fetcher);
}

static Copy *find_copy(const Fetcher *fetcher, const char *name) {
    VEC_EACH (copy, fetcher->copies)
        if (strcmp(copy->file.id.name, name) == 0)
            return copy;
    return NULL;
}

void fetcher_take_referrals(Fetcher *fetcher) {
    fetcher->takes_referrals = true;
}

const Partial *fetcher_find(const Fetcher *fetcher, const FileId *id) {
    const Copy *copy = find_copy(fetcher, id->name);
    return copy && copy->wanted && file_id_equal(&copy->file.id, id) ? &copy->file : NULL;
}

void fetcher_unwant_all(Fetcher *fetcher) {
    VEC_EACH (copy, fetcher->copies)
        copy->wanted = false;
}

void fetcher_want(Fetcher *fetcher, const FileId *id, bool urgent) {
    Copy *copy = find_copy(fetcher, id->name);
    if (!copy) {
        VEC_PUSH(fetcher->copies, (Copy){partial_new(id, fetcher->suffix), .wanted = true, .urgent = urgent});
        return;
    }
    if (!file_id_equal(&copy->file.id, id)) {
        discard(fetcher, copy);
        copy->file = partial_new(id, fetcher->suffix);
    }
    urgent |= copy->wanted && copy->urgent;
    if (copy->urgent != urgent)
        copy->requested = copy->file.received;
    copy->wanted = true;
    copy->urgent = urgent;
}

void fetcher_sweep(Fetcher *fetcher) {
    for (size_t i = fetcher->copies.count; i-- > 0;)
        if (!fetcher->copies.items[i].wanted)
            remove_copy(fetcher, &fetcher->copies.items[i]);
}

uint64_t fetcher_missing_bytes(const Fetcher *fetcher, bool urgent) {
    uint64_t bytes = 0;
    VEC_EACH (copy, fetcher->copies)
        if (copy->wanted && copy->urgent == urgent)
            bytes += copy->file.id.length - copy->file.received;
    return bytes;
}

static Error *store_chunk(Fetcher *fetcher, Copy *copy, Slice bytes) {
    Disk *disk = fetcher->store->runtime->disk;
    TRY(partial_open(&copy->file, disk));
    TRY(partial_append(&copy->file, disk, bytes));
    if (is_large(fetcher, copy))
        partial_note_piece(&copy->file, bytes);
    copy->requested = MAX(copy->requested, copy->file.received);
    if (copy->file.received < copy->file.id.length)
        return NULL;
    TRY(partial_install(&copy->file, fetcher->store));
    remove_copy(fetcher, copy);
    return NULL;
}

static void take_referral(Fetcher *fetcher, Copy *copy, const Pb__Referral *referral) {
    for (size_t i = 0; i < MIN(referral->n_relays, (size_t)REFERRAL_RELAYS_MAX); i++)
        if (strlen(referral->relays[i]) < ADDRESS_MAX)
            VEC_PUSH(copy->relays, xstrdup(referral->relays[i]));
    if (copy->relays.count > 0)
        LOG(fetcher->store->runtime, LOG_INFO, "the copy of %s is referred to %s", copy->file.id.name,
            copy->relays.items[0]);
    copy->patience = referral->patience_ms;
    copy->was_referred = true;
    copy->requested = copy->file.received;
}

static void take_chunk(Pipe *pipe, const Pb__Chunk *chunk, Slice bytes) {
    Fetcher *fetcher = pipe->fetcher;
    /* Answers to requests that were given up, or made twice, are passed over. */
    Copy *copy = find_copy(fetcher, chunk->name);
    if (!copy || chunk->offset != copy->file.received)
        return;
    if (chunk->referral) {
        if (is_large(fetcher, copy) && !copy->was_referred)
            take_referral(fetcher, copy, chunk->referral);
        return;
    }
    AUTO(Error) *error = NULL;
    if (bytes.length == 0 || bytes.length > copy->file.id.length - copy->file.received) {
        if (pipe->relayed) {
            if (carries(pipe, copy))
                leave_relay(fetcher, copy, "it has no sound copy");
            return;
        }
        error = error_new(ERROR_NO_FILE, "it has no sound copy");
        copy->requested = copy->file.received;
    } else {
        pipe->futile = 0;
        error = store_chunk(fetcher, copy, bytes);
        if (!error)
            return;
        discard(fetcher, copy);
        /* Any of them may have sent the wrong bytes. */
        if (error->kind == ERROR_DAMAGED)
            names_free(&copy->relays);
    }
    copy->not_before = store_now(fetcher->store) + RETRY_MS;
    error = error_wrap(error, "copy of %s from %s", copy->file.id.name, pipe->address);
    fetcher->failed(fetcher->owner, error);
}

static void on_closed(void *owner, Link *link UNUSED, const Error *why) {
    Pipe *pipe = owner;
    Fetcher *fetcher = pipe->fetcher;
    bool was_busy = pipe->in_flight > 0;
    forget_link(pipe);
    if (!was_busy)
        return;
    if (pipe->relayed) {
        VEC_EACH (copy, fetcher->copies)
            if (carries(pipe, copy))
                leave_relay(fetcher, copy, why->message);
        return;
    }
    pipe->not_before = store_now(fetcher->store) + RETRY_MS;
    AUTO(Error) *error = error_wrap(error_copy(why), "copy from %s", fetcher->source);
    fetcher->failed(fetcher->owner, error);
}

static void break_pipe(Pipe *pipe, const Error *why) {
    pipe->fetcher->network->close(pipe->fetcher->network, pipe->link);
    on_closed(pipe, NULL, why);
}

static void on_frame(void *owner, Link *link UNUSED, const Frame *frame) {
    Pipe *pipe = owner;
    AUTO_ARENA arena = {0};
    void *message = NULL;
    AUTO(Error) *error = wire_read(frame, &arena, &message);
    if (!error && frame->type == FRAME_REFUSAL)
        error = error_new(ERROR_PROTOCOL, "%s", ((Pb__Refusal *)message)->reason);
    if (!error && (frame->type != FRAME_CHUNK || pipe->in_flight == 0))
        error = wire_unexpected(frame);
    if (!error && pipe->relayed && pipe->futile > FUTILE_MAX)
        error = error_new(ERROR_PROTOCOL, "it does not send what is asked for");
    if (error) {
        break_pipe(pipe, error);
        return;
    }
    if (!((Pb__Chunk *)message)->name[0])
        return;
    pipe->in_flight--;
    pipe->futile++;
    pipe->owed -= MIN(pipe->owed, frame->payload.length);
    take_chunk(pipe, message, frame->payload);
    if (pipe->in_flight == 0)
        forget_requests(pipe);
}

static void request_chunk(Pipe *pipe, Copy *copy, Millis now) {
    static const LinkEvents events = {on_frame, on_closed};
    Fetcher *fetcher = pipe->fetcher;
    if (!pipe->link) {
        pipe->link = wire_connect(fetcher->network, fetcher->store, pipe->address, PB__HELLO__PURPOSE__FILES,
                                  &events, pipe);
        pipe->link->frame_max = CHUNK_MAX + FRAME_MAX_AT_FIRST;
    }
    if (pipe->in_flight++ == 0)
        pipe->last_sign = now;
    AUTO_ARENA arena = {0};
    Pb__Fetch fetch = PB__FETCH__INIT;
    fetch.file = file_id_encode(&copy->file.id, &arena);
    fetch.offset = copy->requested;
    fetch.length = (uint32_t)MIN(fetcher->store->config.chunk_size, copy->file.id.length - copy->requested);
    fetch.background = !pipe->urgent || fetcher->recovering;
    fetch.takes_referral = is_large(fetcher, copy) && !copy->was_referred;
    copy->requested += fetch.length;
    wire_send(fetcher->network, pipe->link, FRAME_FETCH, &fetch, (Slice){0});
}

/* Large files are copied one at a time, and in the same order on every node: so a relay is at work on the one
 * that it is asked for. */
static const Copy *large_copy_in_turn(const Fetcher *fetcher, bool urgent, Millis now) {
    const Copy *best = NULL;
    VEC_EACH (copy, fetcher->copies)
        if (copy->wanted && copy->urgent == urgent && is_large(fetcher, copy) && now >= copy->not_before &&
            (!best ||
             copy->file.id.length - copy->file.received < best->file.id.length - best->file.received))
            best = copy;
    return best;
}

/* The one with least left to ask for, so that a large file holds up no small one. */
static Copy *next_copy(const Pipe *pipe, const Copy *large, Millis now) {
    Copy *best = NULL;
    VEC_EACH (copy, pipe->fetcher->copies) {
        uint64_t left = copy->file.id.length - copy->requested;
        if (copy->wanted && carries(pipe, copy) && left > 0 && now >= copy->not_before &&
            (copy == large || !is_large(pipe->fetcher, copy)) &&
            (!best || left < best->file.id.length - best->requested))
            best = copy;
    }
    return best;
}

void fetcher_note_refresh(Fetcher *fetcher) {
    fetcher->paced_until = store_now(fetcher->store) + PACED_FOR_MS;
}

void fetcher_set_busy(Fetcher *fetcher, bool busy) {
    fetcher->busy = busy;
}

void fetcher_set_recovering(Fetcher *fetcher, bool recovering) {
    fetcher->recovering = recovering;
}

/* How many chunks the background pipe may ask for now. */
static unsigned allowance(Fetcher *fetcher, Millis now) {
    uint64_t chunk = fetcher->store->config.chunk_size;
    Millis waited = now - fetcher->last_paced;
    if (now >= fetcher->paced_until)
        return BACKGROUND_WINDOW;
    if (fetcher->busy && waited < HELD_BACK_MAX_MS)
        return 0;
    unsigned chunks =
        (unsigned)MIN((uint64_t)waited * PACED_BYTES_PER_MS / chunk, (uint64_t)BACKGROUND_WINDOW);
    if (chunks > 0)
        fetcher->last_paced = now;
    return chunks;
}

/* Points the pipe at the copy's relay, and holds that to its pace. */
static void mind_relay(Pipe *pipe, const Copy *copy, Millis now) {
    if (!carries(pipe, copy)) {
        close_pipe(pipe);
        snprintf(pipe->address, sizeof pipe->address, "%s", copy->relays.items[0]);
    }
    if (!pipe->link || pipe->owed == 0 || (pipe->in_flight == 0 && now > pipe->deadline)) {
        pipe->owed = pipe->fetcher->store->config.relay_size;
        pipe->deadline = now + copy->patience;
    } else if (now > pipe->deadline) {
        AUTO(Error) *error = error_new(ERROR_IO, "it is too slow");
        break_pipe(pipe, error);
    }
}

static void step_pipe(Pipe *pipe, Millis now) {
    if (pipe->link && pipe->link->received != pipe->received) {
        pipe->received = pipe->link->received;
        pipe->last_sign = now;
    }
    if (pipe->in_flight > 0 && now - pipe->last_sign > SILENCE_MAX_MS) {
        AUTO(Error) *error = error_new(ERROR_IO, "no answer");
        break_pipe(pipe, error);
    } else if (pipe->link && now - pipe->last_sign > IDLE_MAX_MS) {
        close_pipe(pipe);
    }
    const Copy *large = large_copy_in_turn(pipe->fetcher, pipe->urgent, now);
    if (pipe->relayed && large && large->relays.count > 0)
        mind_relay(pipe, large, now);
    else
        pipe->owed = 0;
    if (!next_copy(pipe, large, now))
        return;
    unsigned window = pipe->urgent ? URGENT_WINDOW : BACKGROUND_WINDOW;
    if (!pipe->urgent && pipe->in_flight < window) {
        unsigned more = allowance(pipe->fetcher, now);
        window = MIN(window, pipe->in_flight + more);
    }
    for (Copy *copy;
         now >= pipe->not_before && pipe->in_flight < window && (copy = next_copy(pipe, large, now));)
        request_chunk(pipe, copy, now);
}

void fetcher_step(Fetcher *fetcher) {
    for (size_t i = 0; fetcher->source[0] && i < COUNT_OF(fetcher->pipes); i++)
        step_pipe(&fetcher->pipes[i], store_now(fetcher->store));
}
