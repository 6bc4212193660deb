/* The queries that analyze their text: match and match_phrase. */
#include <strings.h>

#include "search/matcher_field.h"
#include "search/query.h"

typedef struct {
    Query query;
    const FieldScoring *field;
    TermScoring term;
} TermQuery;

static const FieldScoring *scoring_of(QueryContext *context, const Field *field) {
    return field_scoring(context->view, field, context->arena, &context->scorings);
}

static Matcher *open_term(const Query *query, const Scope *scope) {
    const TermQuery *self = (const TermQuery *)query;
    return matcher_term(scope, self->field->in_leaf[scope->leaf], &self->term.in_leaf[scope->leaf],
                        (float)query->max_score, self->field->average_length);
}

const Query *query_term(QueryContext *context, const Field *field, Slice term, float boost) {
    TermQuery *self = arena_alloc(context->arena, sizeof *self);
    self->field = scoring_of(context, field);
    self->term = term_scoring(context->view, self->field, term, context->arena);
    self->query = (Query){open_term, boost > 0 ? boost * bm25_idf(self->field, &self->term) : 0};
    return self->term.docs ? &self->query : NULL;
}

/* A text's words, in order, and its distinct terms. */
typedef struct {
    VEC(PhraseWord) words;
    VEC(Slice) terms;
} Analysis;

static void analysis_free(Analysis *analysis) {
    VEC_FREE(analysis->words);
    VEC_FREE(analysis->terms);
}
#define AUTO_ANALYSIS __attribute__((cleanup(analysis_free))) Analysis

static Error *analyze(QueryContext *context, const Field *field, Slice text, Analysis *analysis) {
    if (!context->tokens)
        context->tokens = token_stream_new();
    token_stream_start(context->tokens, field->search_analyzer, text);
    const Token *tokens;
    for (size_t count; (count = token_stream_next(context->tokens, &tokens));) {
        for (const Token *token = tokens; token < tokens + count; token++) {
            TRY(query_charge_clause(context));
            Slice bytes = slice_of(token->bytes, token->length);
            size_t term = 0;
            while (term < analysis->terms.count && !slice_equal(analysis->terms.items[term], bytes))
                term++;
            if (term == analysis->terms.count)
                VEC_PUSH(analysis->terms, arena_copy(context->arena, bytes));
            VEC_PUSH(analysis->words, (PhraseWord){term, token->position});
        }
    }
    return NULL;
}

typedef struct {
    const char *name;
    const Field *field; /* or NULL */
    json_t *value, *options;
    float boost;
    bool needs_all, is_lenient, matches_all_without_terms;
} Match;

/* Reads an option that is one of two words, of which the first is the default. */
static Error *read_choice(const json_t *options, const char *name, const char *usual, const char *other,
                          bool *is_other) {
    const char *text = usual;
    if (json_object_get(options, name))
        TRY(parameter_text(json_object_get(options, name), name, &text));
    *is_other = strcasecmp(text, other) == 0;
    if (!*is_other && strcasecmp(text, usual) != 0)
        return error_new(ERROR_PARSING, "[%s] must be [%s] or [%s], but was [%s]", name, usual, other, text);
    return NULL;
}

static Error *read_match(QueryContext *context, json_t *body, const char *type, const char *owner,
                         const char *const *keys, Match *match) {
    TRY(query_read_field(body, type, &match->name, &match->value));
    match->field = query_find_field(context, match->name);
    if (json_is_object(match->value)) {
        json_t *options = match->options = match->value;
        TRY(parameter_check_keys(options, owner, keys));
        TRY(query_read_boost(options, &match->boost));
        TRY(read_choice(options, "operator", "or", "and", &match->needs_all));
        TRY(read_choice(options, "zero_terms_query", "none", "all", &match->matches_all_without_terms));
        if (json_object_get(options, "lenient"))
            TRY(parameter_bool(json_object_get(options, "lenient"), "lenient", &match->is_lenient));
        match->value = json_object_get(options, "query");
    }
    if (!match->value || json_is_null(match->value))
        return error_new(ERROR_PARSING, "No text specified for text query");
    return NULL;
}

typedef Error *WordsBuilder(QueryContext *context, const Match *match, const Analysis *analysis,
                            const Query **query);

static Error *build_match(QueryContext *context, const Match *match, WordsBuilder *build,
                          const Query **query) {
    Slice text;
    TRY(parameter_scalar(match->value, "query", context->arena, &text));
    if (!match->field || match->field->shape != SHAPE_TEXT || !match->field->indexed) {
        Error *error = query_exact(context, match->name, match->value, match->boost, query);
        if (error && match->is_lenient)
            error_free(TAKE(error));
        return error;
    }
    AUTO_ANALYSIS analysis = {0};
    TRY(analyze(context, match->field, text, &analysis));
    if (analysis.words.count > 1)
        return build(context, match, &analysis, query);
    if (analysis.terms.count)
        *query = query_term(context, match->field, analysis.terms.items[0], match->boost);
    else if (match->matches_all_without_terms)
        *query = query_all(context, match->boost);
    return NULL;
}

static size_t repeats_of(const Analysis *analysis, size_t term) {
    size_t repeats = 0;
    VEC_EACH (word, analysis->words)
        repeats += word->term == term;
    return repeats;
}

static Error *build_clauses(QueryContext *context, const Match *match, const Analysis *analysis,
                            const Query **query) {
    size_t minimum;
    TRY(query_read_minimum(context, json_object_get(match->options, "minimum_should_match"),
                           match->needs_all ? 0 : analysis->words.count, &minimum));
    Queries terms = {arena_alloc(context->arena, analysis->words.count * sizeof(Query *))};
    for (size_t term = 0; term < analysis->terms.count; term++) {
        /* As in Lucene, a repeated word is one clause with a multiple of the boost, unless clauses are
         * counted. */
        size_t repeats = repeats_of(analysis, term), copies = minimum > 1 ? repeats : 1;
        float boost = minimum > 1 ? match->boost : match->boost * (float)repeats;
        const Query *clause = query_term(context, match->field, analysis->terms.items[term], boost);
        for (size_t i = 0; i < copies; i++)
            terms.items[terms.count++] = clause;
    }
    *query = query_bool(context, match->needs_all ? (BoolClauses){.required = terms, .minimum = minimum}
                                                  : (BoolClauses){.optional = terms, .minimum = minimum});
    return NULL;
}

Error *query_parse_match(QueryContext *context, json_t *body, float boost, const Query **query) {
    Match match = {.boost = boost};
    TRY(read_match(context, body, "match", "[match] query",
                   KEYS("query", "operator", "minimum_should_match", "zero_terms_query", "lenient", "boost"),
                   &match));
    /* It is checked here too, as it only comes into play with several words. */
    size_t minimum;
    TRY(query_read_minimum(context, json_object_get(match.options, "minimum_should_match"), 0, &minimum));
    return build_match(context, &match, build_clauses, query);
}

typedef struct {
    Query query;
    Phrase phrase;
} PhraseQuery;

static Matcher *open_phrase(const Query *query, const Scope *scope) {
    return matcher_phrase(scope, &((const PhraseQuery *)query)->phrase);
}

static Error *build_phrase(QueryContext *context, const Match *match, const Analysis *analysis,
                           const Query **query) {
    Phrase phrase = {.field = scoring_of(context, match->field),
                     .terms = arena_alloc(context->arena, analysis->terms.count * sizeof(TermScoring)),
                     .words = arena_alloc(context->arena, analysis->words.count * sizeof(PhraseWord))};
    VEC_EACH (term, analysis->terms) {
        phrase.terms[phrase.term_count] = term_scoring(context->view, phrase.field, *term, context->arena);
        if (!phrase.terms[phrase.term_count++].docs)
            return NULL;
    }
    double idf = 0;
    VEC_EACH (word, analysis->words) {
        phrase.words[phrase.word_count++] =
            (PhraseWord){word->term, word->offset - analysis->words.items->offset};
        idf += bm25_idf(phrase.field, &phrase.terms[word->term]);
    }
    phrase.weight = match->boost * (float)idf;
    PhraseQuery *self = arena_alloc(context->arena, sizeof *self);
    *self = (PhraseQuery){{open_phrase, phrase.weight}, phrase};
    *query = &self->query;
    return NULL;
}

Error *query_parse_match_phrase(QueryContext *context, json_t *body, float boost, const Query **query) {
    Match match = {.boost = boost};
    TRY(read_match(context, body, "match_phrase", "[match_phrase] query",
                   KEYS("query", "zero_terms_query", "slop", "boost"), &match));
    int64_t slop = 0;
    if (json_object_get(match.options, "slop"))
        TRY(parameter_int(json_object_get(match.options, "slop"), "slop", &slop));
    if (slop)
        return error_new(ERROR_PARSING, "[match_phrase] query does not support a [slop] other than 0");
    return build_match(context, &match, build_phrase, query);
}
