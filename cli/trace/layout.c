#include "cli/trace/layout.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#include "common/spelling.h"
#include "common/units.h"

enum { SECTOR_BYTES = 512 };

static const char *const ROLE_NAMES[N_ROLES] = {
    "-",    "time",   "op",     "disk",   "size",    "count",
    "page", "object", "sector", "offset", "address", "hex-address",
};

/* What headers call them, in lower case and with only their letters. */
static const char *const HEADINGS[N_ROLES] = {
    [ROLE_TIME] = " time times timestamp ts clocktime realtime ",
    [ROLE_OP] = " op opcode operation type iotype rw ",
    [ROLE_DISK] = " disk disknumber diskid host hostname device deviceid dev volume file ",
    [ROLE_SIZE] = " size bytes sizebytes length len iosize objsize objectsize ",
    [ROLE_COUNT] = " count blocks nblocks blockcount pages sectors ",
    [ROLE_PAGE] = " page pagenumber pfn block blocknumber blockid firstblock startblock ",
    [ROLE_OBJECT] = " object objid objectid key ",
    [ROLE_SECTOR] = " sector lbn lba ",
    [ROLE_OFFSET] = " offset byteoffset offsetbytes ",
    [ROLE_ADDRESS] = " address addr ",
};

/* A shape has a letter for each cell: n for a decimal integer, x for one with 0x, h for bare
 * hexadecimal, f for any number, w for a word, L for one of lackey's letters, and . for anything.
 */
static const struct format {
    const char *name;
    const char *separators;
    const char *shape;
    const char *columns;
} FORMATS[] = {
    {"blocks", "*", "n", "page"},
    {"addresses", "*", "x", "address"},
    {"ucsd", ";,|\t ", "wxn", "op,address,-"},
    {"lackey", "*", "Lhn", "op,hex-address,size"},
    {"arc", ";,|\t ", "nnnn", "page,count,-,-"},
    {"cloudphysics", ";,|\t ", "nfhnn", "-,time,op,size,sector"},
    {"msr", ";,|\t ", "f.nwnn.", "time,disk,disk,op,offset,size,-"},
};

static bool has_role(const struct layout *layout, enum role role)
{
    for (size_t i = 0; i < layout->n_columns; i++)
        if (layout->roles[i] == role)
            return true;
    return false;
}

static int check_roles(struct layout *layout, struct problem *problem)
{
    for (size_t i = 0; i < layout->n_columns; i++) {
        enum role role = layout->roles[i];

        if (role >= ROLE_PAGE && layout->place)
            return problem_fail(problem, "it has both %s and %s: choose one with --columns",
                                ROLE_NAMES[layout->place], ROLE_NAMES[role]);
        for (size_t other = 0; other < i && (role == ROLE_SIZE || role == ROLE_COUNT); other++)
            if (layout->roles[other] == role)
                return problem_fail(problem, "it has %s twice: choose one with --columns",
                                    ROLE_NAMES[role]);
        layout->place = role >= ROLE_PAGE ? role : layout->place;
    }

    if (layout->place == ROLE_PAGE && has_role(layout, ROLE_SIZE) && !has_role(layout, ROLE_COUNT))
        return problem_fail(problem, "a size beside a page can be bytes or pages: say with "
                                     "--columns whether it is a count, or - to ignore it");
    return 0;
}

int layout_from_list(const char *list, struct layout *ret, struct problem *problem)
{
    struct cells cells;
    char word[64];
    char hint[200];

    cells_split((struct span){list, strlen(list)}, ',', &cells);
    if (cells.n > MAX_CELLS)
        return problem_fail(problem, "there are more than %d columns", MAX_CELLS);

    *ret = (struct layout){.name = "columns", .n_columns = cells.n};
    for (size_t i = 0; i < cells.n; i++) {
        while (ret->roles[i] < N_ROLES && !span_is(cells.of[i], ROLE_NAMES[ret->roles[i]]))
            ret->roles[i]++;
        snprintf(word, sizeof word, "%.*s", SPAN_TEXT(cells.of[i]));
        if (ret->roles[i] == N_ROLES)
            return problem_fail(problem, "unknown column '%s': %s", word,
                                spelling_suggest(hint, sizeof hint, word, ROLE_NAMES, N_ROLES));
    }

    int r = check_roles(ret, problem);
    if (r == 0 && !ret->place)
        return problem_fail(problem, "one column must be page, object, sector, offset or address");
    return r;
}

/* A unit in brackets is not a part of the name. */
static enum role role_of(struct span heading)
{
    char word[32] = " ";
    size_t n = 1;

    for (size_t i = 0; i < heading.length && !strchr("([", heading.at[i]); i++)
        if (isalnum((unsigned char)heading.at[i]) && n + 2 < sizeof word)
            word[n++] = (char)tolower((unsigned char)heading.at[i]);
    word[n] = ' ';

    for (enum role role = ROLE_NONE; role < N_ROLES; role++)
        if (HEADINGS[role] && strstr(HEADINGS[role], word))
            return role;
    return ROLE_NONE;
}

int layout_from_header(const struct cells *header, struct layout *ret, struct problem *problem)
{
    bool has_place = false;

    *ret = (struct layout){.name = "columns", .n_columns = min_u64(header->n_filled, MAX_CELLS)};
    for (size_t i = 0; i < ret->n_columns; i++) {
        ret->roles[i] = role_of(header->of[i]);
        has_place |= ret->roles[i] >= ROLE_PAGE;
    }
    return has_place ? check_roles(ret, problem) ?: 1 : 0;
}

static bool has_shape(struct span cell, char shape)
{
    bool has_prefix = cell.length > 1 && tolower((unsigned char)cell.at[1]) == 'x';

    switch (shape) {
    case 'n':
    case 'x':
    case 'h':
        return has_prefix == (shape == 'x') && !cell_integer(cell, shape == 'h', &(uint64_t){0});
    case 'f':
        return !cell_decimal(cell, &(long double){0});
    case 'w':
        return cell.length > 0 && isalpha((unsigned char)cell.at[0]);
    case 'L':
        return cell.length == 1 && cell.at[0] && strchr("ILSM", cell.at[0]);
    default:
        return true;
    }
}

static bool fits(const struct format *format, struct span line, char separator)
{
    size_t n = strlen(format->shape);
    struct cells cells;

    cells_split(line, separator, &cells);
    if (cells.n < n || cells.n_filled > n)
        return false;
    for (size_t i = 0; i < n; i++)
        if (!has_shape(cells.of[i], format->shape[i]))
            return false;
    return true;
}

bool layout_from_shape(struct span line, const char *name, struct layout *ret)
{
    for (const struct format *format = FORMATS; format < FORMATS + ARRAY_SIZE(FORMATS); format++) {
        for (const char *separator = format->separators; *separator; separator++) {
            if ((name && strcmp(name, format->name) != 0) || !fits(format, line, *separator))
                continue;

            layout_from_list(format->columns, ret, &(struct problem){0});
            ret->name = format->name;
            ret->separator = *separator;
            return true;
        }
    }
    return false;
}

/* Alone in its file, a block number is the unit of the trace whatever it is called. */
bool layout_agrees(const struct layout *format, const struct layout *header)
{
    if (format->n_columns == 1 && format->place == ROLE_PAGE)
        return header->place <= ROLE_SECTOR;

    for (size_t i = 0; i < format->n_columns; i++) {
        enum role role = format->roles[i] == ROLE_HEX_ADDRESS ? ROLE_ADDRESS : format->roles[i];

        if (header->roles[i] != role && header->roles[i] != ROLE_NONE)
            return false;
    }
    return true;
}

const char *layout_name(size_t index)
{
    return index < ARRAY_SIZE(FORMATS) ? FORMATS[index].name : NULL;
}

/* The numbers are SCSI's opcodes. */
static bool is_write(struct span op)
{
    static const char *const WRITES[] = {"s", "m", "store", "set", "put", "2a", "0a", "8a", "aa"};

    for (size_t i = 0; i < ARRAY_SIZE(WRITES); i++)
        if (span_is(op, WRITES[i]))
            return true;
    return op.length > 0 && tolower((unsigned char)op.at[0]) == 'w';
}

struct values {
    uint64_t of[N_ROLES];
    bool has[N_ROLES];
};

static const char *read_cell(struct span cell, enum role role, const struct reading_terms *terms,
                             struct values *values, struct request *request)
{
    values->has[role] = true;

    switch (role) {
    case ROLE_NONE:
        return NULL;
    case ROLE_TIME:
        return terms->wants_times ? cell_decimal(cell, &request->time) : NULL;
    case ROLE_OP:
        request->is_write = terms->wants_times && is_write(cell);
        return NULL;
    case ROLE_DISK:
        values->of[role] = request_space(values->of[role], cell.at, cell.length);
        return NULL;
    default:
        return cell_integer(cell, role == ROLE_HEX_ADDRESS, &values->of[role]);
    }
}

static int place_request(enum role place, const struct values *values, unsigned page_shift,
                         struct request *request, struct problem *problem)
{
    uint64_t at = values->of[place];
    uint64_t count = values->has[ROLE_COUNT] ? values->of[ROLE_COUNT] : 1;
    uint64_t bytes = 1;

    if (place == ROLE_PAGE || place == ROLE_OBJECT)
        return request_set_pages(request, at, place == ROLE_PAGE ? count : 1, problem);
    if (place == ROLE_SECTOR && (__builtin_mul_overflow(at, SECTOR_BYTES, &at) ||
                                 __builtin_mul_overflow(count, SECTOR_BYTES, &bytes)))
        return problem_fail(problem, "it runs past the last byte that 64 bits can name");
    return request_set_bytes(request, at, values->has[ROLE_SIZE] ? values->of[ROLE_SIZE] : bytes,
                             page_shift, problem);
}

int layout_read(const struct layout *layout, const struct cells *cells,
                const struct reading_terms *terms, struct request *ret, struct problem *problem)
{
    struct values values = {0};

    if (cells->n < layout->n_columns || cells->n_filled > layout->n_columns)
        return problem_fail(problem, "it has %zu column%s, and the trace has %zu", cells->n_filled,
                            cells->n_filled == 1 ? "" : "s", layout->n_columns);

    if (span_is(cells->of[0], "total") || span_is(cells->of[0], "sum"))
        return problem_fail(problem, "a row of totals is no reference: remove it");

    *ret = (struct request){.time = NAN};
    for (size_t i = 0; i < layout->n_columns; i++) {
        const char *wrong = read_cell(cells->of[i], layout->roles[i], terms, &values, ret);
        if (wrong)
            return problem_fail(problem, "its %s, '%.*s', %s", ROLE_NAMES[layout->roles[i]],
                                SPAN_TEXT(cells->of[i]), wrong);
    }

    int r = place_request(layout->place, &values, terms->page_shift, ret, problem);
    ret->first_page += values.of[ROLE_DISK];
    return r;
}
