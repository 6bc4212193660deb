/* Random documents, kept raw beside the index that holds them, and random requests about them.
 *
 * Every field's values are small integers, spelled as the field's type wants: a text's words and
 * keywords are "w00017", and a double is a quarter of its integer. */
#pragma once

#include "index/mapping/mapping.h"
#include "unit/search/fixture.h"

typedef enum {
    BODY,  /* text: skewed words, sometimes in two values */
    TITLE, /* text: short, often missing */
    TAGS,  /* keyword: several */
    KIND,  /* keyword: exactly one */
    RANK,  /* long: one in nearly every document, at random */
    TIME,  /* date: rises with the documents */
    PRICE, /* double: several, negative too */
    FLAG,  /* boolean */
    RARE,  /* long in an object: in few documents */
    FIELD_COUNT,
} CorpusField;

typedef struct {
    const char *name;
    FieldType type;
    int32_t lowest, spread;
} FieldModel;

extern const FieldModel FIELDS[FIELD_COUNT];

/* Stands between two values of a text. */
enum {
    VALUE_BREAK = -1
};

typedef struct {
    const int32_t *items;
    uint32_t count;
} Values;

typedef struct {
    uint32_t id;
    bool is_live;
    Values values[FIELD_COUNT];
    uint32_t lengths[FIELD_COUNT]; /* in terms; a keyword that is repeated counts once */
} RawDocument;

typedef struct {
    TestIndex *index;
    Arena arena;
    VEC(RawDocument) written; /* by _seq_no; a delete is one that is not live */
    VEC(uint64_t) newest;     /* the last _seq_no of each id */
    uint64_t seed;
} Corpus;

Corpus *corpus_new(const char *name, uint64_t seed);
void corpus_free(Corpus *corpus);
DEFINE_CLEANUP(Corpus, corpus_free)
/* Adds new documents, replaces or deletes `changed` old ones, and refreshes. */
void corpus_write(Corpus *corpus, size_t added, size_t changed);

CorpusField corpus_field(const char *name);
json_t *corpus_spell(CorpusField field, int32_t value);
int32_t corpus_unspell(CorpusField field, const json_t *json);

/* The body of a _search. */
json_t *corpus_random_request(Corpus *corpus);
/* One that has many blocks to skip in each of its clauses. */
json_t *corpus_common_words_request(Corpus *corpus);
