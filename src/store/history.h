/* Which label each log record bears, as a list of spells. Two logs that bear the same label at a position
 * are the same up to there, so two histories tell where their logs part. */
#pragma once

#include "common/checkpoint.h"

typedef struct {
    Label label;
    Position start;
    bool forced;
} Spell;

/* The newest HISTORY_MAX spells, oldest first. Starts zeroed. */
typedef VEC(Spell) History;
enum {
    HISTORY_MAX = 256
};

void history_free(History *history);
#define AUTO_HISTORY __attribute__((cleanup(history_free))) History

void history_add(History *history, Spell spell);
/* Forgets the spells that start after `end`. */
void history_cut(History *history, Position end);
Label history_last_label(const History *history);
/* The last position that two logs have in common. */
Position history_agreement(const History *ours, Position our_end, const History *theirs, Position their_end);
/* Whether a log that parts from this one after `agreed` must give way, whatever it holds: a promotion was
 * forced since, or the parting is further back than is remembered. */
bool history_overrules(const History *history, Position agreed);
bool history_forced_in(const History *history, uint64_t term);

Spell spell_decode(const Pb__Spell *message);
Pb__Spell *spell_encode(Spell spell, Arena *arena);
/* Replaces the history's content. */
void history_decode(History *history, Pb__Spell *const *messages, size_t count);
Pb__Spell **history_encode(const History *history, Arena *arena);
