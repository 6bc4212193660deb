#include "store/history.h"

void history_free(History *history) {
    VEC_FREE(*history);
}

void history_add(History *history, Spell spell) {
    if (history->count == HISTORY_MAX)
        VEC_REMOVE(*history, 0, 1);
    VEC_PUSH(*history, spell);
}

void history_cut(History *history, Position end) {
    while (history->count > 0 && history->items[history->count - 1].start > end)
        history->count--;
}

Label history_last_label(const History *history) {
    return history->count ? history->items[history->count - 1].label : (Label){0};
}

static Position spell_end(const History *history, size_t at, Position log_end) {
    return at + 1 < history->count ? MIN(history->items[at + 1].start - 1, log_end) : log_end;
}

Position history_agreement(const History *ours, Position our_end, const History *theirs, Position their_end) {
    for (size_t i = ours->count; i-- > 0;)
        for (size_t k = theirs->count; k-- > 0;)
            if (label_equal(ours->items[i].label, theirs->items[k].label))
                return MIN(spell_end(ours, i, our_end), spell_end(theirs, k, their_end));
    return 0;
}

bool history_overrules(const History *history, Position agreed) {
    VEC_EACH (spell, *history)
        if (spell->forced && spell->start > agreed)
            return true;
    return history->count == HISTORY_MAX && agreed < history->items[0].start;
}

bool history_forced_in(const History *history, uint64_t term) {
    VEC_EACH (spell, *history)
        if (spell->forced && spell->label.term == term)
            return true;
    return false;
}

Spell spell_decode(const Pb__Spell *message) {
    return (Spell){label_decode(message->label), message->start, message->forced};
}

Pb__Spell *spell_encode(Spell spell, Arena *arena) {
    Pb__Spell *message = ARENA_NEW(arena, Pb__Spell);
    pb__spell__init(message);
    message->label = label_encode(spell.label, arena);
    message->start = spell.start;
    message->forced = spell.forced;
    return message;
}

void history_decode(History *history, Pb__Spell *const *messages, size_t count) {
    history->count = 0;
    for (size_t i = count > HISTORY_MAX ? count - HISTORY_MAX : 0; i < count; i++)
        history_add(history, spell_decode(messages[i]));
}

Pb__Spell **history_encode(const History *history, Arena *arena) {
    Pb__Spell **messages = arena_calloc(arena, history->count, sizeof *messages);
    for (size_t i = 0; i < history->count; i++)
        messages[i] = spell_encode(history->items[i], arena);
    return messages;
}
