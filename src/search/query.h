/* A query, checked against one index's mapping and weighted by its statistics. It lives in the request's
 * arena. Wherever one is made, NULL stands for a query without matches.
 *
 * To add a type, write a QueryParser and list it in query.c. Most only build on the queries below; one
 * that matches in a new way also brings a Matcher. */
#pragma once

#include "index/mapping/values.h"
#include "index/writer/view.h"
#include "search/fields.h"
#include "search/parameter.h"

enum {
    QUERY_CLAUSES_MAX = 1024, /* in a whole query; each word of a text is one */
    QUERY_DEPTH_MAX = 32,
    QUERY_TERMS_MAX = 65536, /* values of all `terms` and `ids` queries together */
};

typedef struct Query Query;
struct Query {
    Matcher *(*open)(const Query *query, const Scope *scope);
    double max_score;
};

static inline Matcher *query_open(const Query *query, const Scope *scope) {
    return query ? query->open(query, scope) : NULL;
}

/* Parses `json`, which is NULL for match_all. Without a view it only checks the syntax. A query that is
 * not `scored` gives every match 0. */
MUST_USE Error *query_compile(json_t *json, const View *view, bool scored, int64_t now_ms, Arena *arena,
                              const Query **query);

/* The rest is for the parsers. */

typedef struct {
    Arena *arena;
    const View *view;
    int64_t now_ms;
    size_t clauses, terms;
    unsigned depth;
    TokenStream *tokens;           /* made on first use */
    struct FieldScoring *scorings; /* see bm25.h */
} QueryContext;

/* `body` is what follows the type's name. `boost` is the product of the boosts around it: it is handed
 * down to the leaves, so that a compound query only adds scores up. It is 0 in a filter. */
typedef Error *QueryParser(QueryContext *context, json_t *body, float boost, const Query **query);

/* Parses {"<type>": body}. */
QueryParser query_parse;
QueryParser query_parse_bool, query_parse_match, query_parse_match_phrase, query_parse_term,
    query_parse_terms, query_parse_ids, query_parse_range, query_parse_exists;

/* Multiplies by the "boost" in `options`, if that is an object and has one. */
MUST_USE Error *query_read_boost(const json_t *options, float *boost);
/* Takes apart {"<field>": value}, the body of a query of this type. */
MUST_USE Error *query_read_field(json_t *body, const char *type, const char **name, json_t **value);
/* How many of `optional` clauses a minimum_should_match asks for. It may exceed them. */
MUST_USE Error *query_read_minimum(QueryContext *context, const json_t *json, size_t optional,
                                   size_t *minimum);
/* NULL if the field is not mapped. */
const Field *query_find_field(const QueryContext *context, const char *name);
/* The same, but it refuses a field that has nothing to search. */
MUST_USE Error *query_searchable_field(const QueryContext *context, const char *name, const Field **field);
MUST_USE Error *query_charge_clause(QueryContext *context);

typedef struct {
    const Query **items;
    size_t count;
} Queries;

typedef struct {
    Queries required, optional, excluded; /* in the arena; they may hold NULLs */
    size_t minimum;                       /* of `optional`; with nothing required, one must match anyway */
} BoolClauses;

const Query *query_bool(QueryContext *context, BoolClauses clauses);
const Query *query_all(QueryContext *context, float score);
/* The documents whose field has this value, which is not analyzed. */
MUST_USE Error *query_exact(QueryContext *context, const char *name, json_t *value, float boost,
                            const Query **query);
/* The documents with a term of a text or keyword field, scored by BM25. */
const Query *query_term(QueryContext *context, const Field *field, Slice term, float boost);
/* The documents with a number in any of the ranges, which are in the arena and are reordered. */
const Query *query_ranges(QueryContext *context, const Field *field, ValueRange *ranges, size_t count,
                          float score);
