#include "api/table.h"

#include <stdio.h>

#include "api/text.h"
#include "common/json_out.h"

#define UNIT_WORDS "b kb mb gb tb pb"
enum {
    PICKS_MAX = 64
};

typedef struct {
    size_t column;
    const char *heading; /* as it was asked for */
    bool descending;
} Pick;

typedef struct {
    Pick items[PICKS_MAX];
    size_t count;
} Picks;

void table_free(Table *table) {
    VEC_FREE(table->cells);
}

void table_add_text(Table *table, const char *text) {
    VEC_PUSH(table->cells, (Cell){.text = arena_text(&table->call->arena, text)});
}

void table_add_number(Table *table, int64_t number) {
    VEC_PUSH(table->cells, (Cell){.number = number});
}

static Error *pick(Table *table, Slice name, bool descending, Picks *picks) {
    size_t before = picks->count;
    for (size_t i = 0; i < table->column_count; i++) {
        const Column *column = &table->columns[i];
        bool by_alias = text_find_word(column->aliases, name) >= 0;
        if (!by_alias && !text_matches(name, slice_from_text(column->name)))
            continue;
        if (picks->count == PICKS_MAX)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "more than %d columns are named", PICKS_MAX);
        const char *heading =
            by_alias ? (const char *)arena_copy(&table->call->arena, name).data : column->name;
        picks->items[picks->count++] = (Pick){i, heading, descending};
    }
    if (picks->count == before)
        return error_new(ERROR_ILLEGAL_ARGUMENT, "unknown column [%.*s]; see ?help", SLICE_ARGS(name));
    return NULL;
}

static Error *pick_shown(Table *table, Picks *shown) {
    const char *names = param_text(&table->call->params, "h");
    for (Slice rest = slice_from_text(names ? names : ""), name; text_split(&rest, ',', &name);)
        TRY(pick(table, name, false, shown));
    if (shown->count)
        return NULL;
    for (size_t i = 0; i < table->column_count; i++)
        if (!table->columns[i].on_request)
            shown->items[shown->count++] = (Pick){i, table->columns[i].name};
    return NULL;
}

static Error *pick_order(Table *table, Picks *order) {
    const char *keys = param_text(&table->call->params, "s");
    for (Slice rest = slice_from_text(keys ? keys : ""), key; text_split(&rest, ',', &key);) {
        Slice name = {0};
        text_split(&key, ':', &name);
        if (key.length && text_find_word("asc desc", key) < 0)
            return error_new(ERROR_ILLEGAL_ARGUMENT, "unknown sort order [%.*s]", SLICE_ARGS(key));
        TRY(pick(table, name, slice_is(key, "desc"), order));
    }
    return NULL;
}

static int compare_rows(const void *left, const void *right, void *context) {
    const Picks *order = context;
    const Cell *a = *(Cell *const *)left, *b = *(Cell *const *)right;
    for (size_t i = 0; i < order->count; i++) {
        const Cell *x = &a[order->items[i].column], *y = &b[order->items[i].column];
        int sign = x->text ? strcmp(x->text, y->text) : (x->number > y->number) - (x->number < y->number);
        if (sign)
            return order->items[i].descending ? -sign : sign;
    }
    return (a > b) - (a < b);
}

/* `unit` is a place in UNIT_WORDS, or -1 for the largest that fits. */
static void format_bytes(int64_t bytes, int unit, char *text, size_t size) {
    static const char *const UNITS[] = {"b", "kb", "mb", "gb", "tb", "pb"};
    if (unit >= 0) {
        snprintf(text, size, "%lld", (long long)(bytes >> 10 * unit));
        return;
    }
    for (unit = 0; unit + 1 < (int)COUNT_OF(UNITS) && bytes >> 10 * (unit + 1);)
        unit++;
    long long tenths = bytes * 10 >> 10 * unit;
    if (tenths % 10)
        snprintf(text, size, "%lld.%lld%s", tenths / 10, tenths % 10, UNITS[unit]);
    else
        snprintf(text, size, "%lld%s", tenths / 10, UNITS[unit]);
}

static void spell_numbers(Table *table, int unit) {
    for (size_t i = 0; i < table->cells.count; i++) {
        Cell *cell = &table->cells.items[i];
        if (cell->text)
            continue;
        char text[48];
        format_bytes(cell->number, table->columns[i % table->column_count].type == COLUMN_BYTES ? unit : 0,
                     text, sizeof text);
        cell->text = arena_text(&table->call->arena, text);
    }
}

static void put_rows_as_json(Buffer *out, Cell *const *rows, size_t count, const Picks *shown) {
    buffer_append_u8(out, '[');
    for (size_t row = 0; row < count; row++) {
        buffer_append_text(out, row ? ",{" : "{");
        for (size_t i = 0; i < shown->count; i++) {
            buffer_append_text(out, i ? "," : "");
            json_put_text(out, shown->items[i].heading);
            buffer_append_u8(out, ':');
            json_put_text(out, rows[row][shown->items[i].column].text);
        }
        buffer_append_u8(out, '}');
    }
    buffer_append_u8(out, ']');
}

/* `row` is NULL for the headings. */
static void put_line(const Table *table, const Cell *row, const Picks *shown, const size_t *widths) {
    Buffer *out = table->call->out;
    for (size_t i = 0; i < shown->count; i++) {
        const Pick *column = &shown->items[i];
        const char *text = row ? row[column->column].text : column->heading;
        bool is_last = i + 1 == shown->count, is_text = table->columns[column->column].type == COLUMN_TEXT;
        size_t start = out->length;
        buffer_printf(out, is_text ? "%-*s" : "%*s", is_text && is_last ? 0 : (int)widths[i], text);
        /* No name may forge a row, or steer a terminal. */
        for (size_t at = start; at < out->length; at++)
            if (out->data[at] < ' ' || out->data[at] == 0x7f)
                out->data[at] = '?';
        buffer_append_u8(out, is_last ? '\n' : ' ');
    }
}

static void put_rows_as_text(const Table *table, Cell *const *rows, size_t count, const Picks *shown,
                             bool with_headings) {
    size_t widths[PICKS_MAX] = {0};
    for (size_t i = 0; i < shown->count; i++) {
        widths[i] = with_headings ? strlen(shown->items[i].heading) : 0;
        for (size_t row = 0; row < count; row++)
            widths[i] = MAX(widths[i], strlen(rows[row][shown->items[i].column].text));
    }
    if (with_headings)
        put_line(table, NULL, shown, widths);
    for (size_t row = 0; row < count; row++)
        put_line(table, rows[row], shown, widths);
}

static void put_help(const Table *table) {
    for (size_t i = 0; i < table->column_count; i++) {
        const Column *column = &table->columns[i];
        char *aliases = arena_text(&table->call->arena, column->aliases);
        for (char *space = strchr(aliases, ' '); space; space = strchr(space, ' '))
            *space = ',';
        buffer_printf(table->call->out, "%-21s | %-28s | %s\n", column->name, aliases, column->description);
    }
}

static int read_unit(Params *params) {
    int short_unit = text_find_word("b k m g t p", slice_from_text(param_text(params, "bytes") ?: ""));
    return short_unit >= 0 ? short_unit : param_choice(params, "bytes", UNIT_WORDS, -1);
}

Error *table_respond(Table *table) {
    Call *call = table->call;
    bool helps = param_flag(&call->params, "help", false), headed = param_flag(&call->params, "v", false);
    bool as_json = param_choice(&call->params, "format", "json text txt", 1) == 0;
    int unit = read_unit(&call->params);
    TRY(params_check(&call->params));
    call->response->is_text = helps || !as_json;
    if (helps) {
        put_help(table);
        return NULL;
    }
    Picks shown = {0}, order = {0};
    TRY(pick_shown(table, &shown));
    TRY(pick_order(table, &order));

    ASSERT(table->column_count && table->cells.count % table->column_count == 0);
    size_t count = table->cells.count / table->column_count;
    Cell **rows = arena_calloc(&call->arena, count + 1, sizeof *rows);
    for (size_t row = 0; row < count; row++)
        rows[row] = table->cells.items + row * table->column_count;
    qsort_r(rows, count, sizeof *rows, compare_rows, &order);
    spell_numbers(table, unit);
    if (as_json)
        put_rows_as_json(call->out, rows, count, &shown);
    else
        put_rows_as_text(table, rows, count, &shown, headed);
    return NULL;
}
