/* aerostat top: the guests, live. */
#define NCURSES_NOMACROS
#define NCURSES_WIDECHAR 1

#include <langinfo.h>
#include <limits.h>
#include <string.h>
#include <wchar.h>

#include <curses.h>

#include "cli/client.h"
#include "cli/status.h"
#include "cli/terminal.h"
#include "common/units.h"

enum { REFRESH_MS = 1000, SKETCH_COLUMNS = 16, LONGEST_NAME_COLUMNS = 24 };

/* The lowest bar is as fast as the guest gets. The highest is its slowest, or else this. */
static const double LEAST_SCALE = 1.25;

enum tone { TONE_PLAIN, TONE_WARNING, TONE_TROUBLE, TONE_MOVING };

struct view {
    bool has_blocks;
    bool has_colour;
    size_t first_row;
};

static struct text sketch(json_object *guest, bool has_blocks)
{
    static const char *const BARS[2][8] = {{"_", ".", ",", "-", "=", "+", "*", "#"},
                                           {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"}};
    json_object *curve = json_object_object_get(guest, "curve");
    size_t n = min_u64(json_length(curve), SKETCH_COLUMNS);
    double best = n ? json_object_get_double(json_object_array_get_idx(curve, n - 1)) : 1;
    double worst = n ? json_object_get_double(json_object_array_get_idx(curve, 0)) : 1;
    struct text result = {""};
    char *end = result.text;

    for (size_t i = 0; i < n; i++) {
        double runtime = json_object_get_double(json_object_array_get_idx(curve, i));
        double height = (runtime / best - 1) / (fmax(worst / best, LEAST_SCALE) - 1);

        end = stpcpy(end, BARS[has_blocks][(int)fmin(fmax(7 * height + 0.5, 0), 7)]);
    }
    sprintf(end, "%*s", (int)(SKETCH_COLUMNS - n), "");
    return result;
}

static void print_row(FILE *out, int columns, const char *const cells[static 7])
{
    int padding = columns - text_columns(cells[0]);

    fprintf(out, "%s%*s %9s %9s %5s  %s  %-10s %s\n", cells[0], padding > 0 ? padding : 0, "",
            cells[1], cells[2], cells[3], cells[4], cells[5], cells[6]);
}

static void print_guest(FILE *out, json_object *guest, int columns, bool has_blocks)
{
    const char *why = json_text(guest, "policy_problem")[0] ? "policy_problem" : "reason";
    char stall[16] = "-";

    if (json_number(guest, "stall") >= 0)
        snprintf(stall, sizeof stall, "%.0f%%", 100 * fmin(json_number(guest, "stall"), 1));
    print_row(out, columns,
              (const char *[]){TEXT_AT(guest, "name"), size_at(guest, "size_bytes").text,
                               size_at(guest, "working_set_bytes").text, stall,
                               sketch(guest, has_blocks).text, TEXT_AT(guest, "state"),
                               TEXT_AT(guest, why)});
}

/* The summary, an empty line, the headings, and a line for each guest. */
static void print_frame(FILE *out, json_object *status, bool has_blocks)
{
    json_object *guests = json_object_object_get(status, "guests");
    int columns = name_columns(guests, "GUEST");

    columns = columns > LONGEST_NAME_COLUMNS ? LONGEST_NAME_COLUMNS : columns;
    status_print_summary(out, status);
    fputc('\n', out);
    print_row(out, columns,
              (const char *[]){"GUEST", "SIZE", "WORKSET", "STALL", "RUNTIME BY SIZE ", "STATE",
                               "REASON"});
    FOR_EACH_JSON (guest, guests)
        print_guest(out, guest, columns, has_blocks);
}

static enum tone tone_of(json_object *guest)
{
    static const struct {
        const char *state;
        enum tone tone;
    } TONES[] = {
        {"starved", TONE_WARNING},   {"stuck", TONE_TROUBLE},  {"unseen", TONE_TROUBLE},
        {"contested", TONE_TROUBLE}, {"probing", TONE_MOVING}, {"shrinking", TONE_MOVING},
        {"growing", TONE_MOVING},
    };

    for (size_t i = 0; i < ARRAY_SIZE(TONES); i++)
        if (strcmp(json_text(guest, "state"), TONES[i].state) == 0)
            return TONES[i].tone;
    return json_text(guest, "policy_problem")[0] ? TONE_TROUBLE : TONE_PLAIN;
}

/* Cut at the screen's edge, where curses would wrap it. */
static void draw_line(int row, const char *text, attr_t attributes)
{
    wchar_t wide[4 * TEXT_MAX];
    mbstate_t state = {0};
    int room = COLS;
    size_t n = 0;

    while (*text && n + 1 < ARRAY_SIZE(wide)) {
        size_t length = mbrtowc(&wide[n], text, MB_LEN_MAX, &state);

        if (length > MB_LEN_MAX || wcwidth(wide[n]) < 0) {
            wide[n] = L'?';
            length = 1;
            state = (mbstate_t){0};
        }
        if ((room -= wcwidth(wide[n])) < 0)
            break;
        text += length;
        n++;
    }

    attrset((int)attributes);
    mvaddnwstr(row, 0, wide, (int)n);
}

static void draw_frame(struct view *view, json_object *status, char *frame)
{
    json_object *guests = json_object_object_get(status, "guests");
    size_t n = json_length(guests);
    int row = 0;

    for (const char *line; (line = strsep(&frame, "\n"))[0];)
        draw_line(row++, line, A_NORMAL);
    draw_line(row + 1, strsep(&frame, "\n"), A_REVERSE);
    row += 2;

    size_t room = (size_t)(LINES - 1 > row ? LINES - 1 - row : 0);
    view->first_row = min_u64(view->first_row, excess_u64(n, room));
    for (size_t i = 0; i < n && i < view->first_row + room; i++) {
        const char *line = strsep(&frame, "\n");
        enum tone tone =
            view->has_colour ? tone_of(json_object_array_get_idx(guests, i)) : TONE_PLAIN;

        if (i >= view->first_row)
            draw_line(row++, line, (attr_t)COLOR_PAIR((int)tone));
    }
    draw_line(LINES - 1, n > room ? "q quits, arrows scroll" : "q quits", A_DIM);
}

static void draw(struct view *view, json_object *status)
{
    AUTO_FREE(memory) char *frame = NULL;
    size_t size;

    erase();
    if (json_object_object_get(status, "error")) {
        draw_line(0, TEXT_AT(status, "error"), A_BOLD);
        draw_line(LINES - 1, "q quits", A_DIM);
        return;
    }

    FILE *out = open_memstream(&frame, &size);
    if (!out)
        return;
    print_frame(out, status, view->has_blocks);
    if (fclose(out) == 0)
        draw_frame(view, status, frame);
}

/* Returns false to quit. */
static bool take_key(struct view *view, int key)
{
    size_t page = (size_t)(LINES > 6 ? LINES - 5 : 1);

    if (key == KEY_DOWN || key == 'j' || key == KEY_NPAGE || key == ' ')
        view->first_row += key == KEY_DOWN || key == 'j' ? 1 : page;
    if (key == KEY_UP || key == 'k' || key == KEY_PPAGE)
        view->first_row = excess_u64(view->first_row, key == KEY_PPAGE ? page : 1);

    /* Under nohup, a terminal that has gone would answer at once for ever. */
    return key != 'q' && key != 'Q' && isatty(STDIN_FILENO);
}

static json_object *ask(const struct invocation *invocation)
{
    json_object *request = client_request("status", NULL);

    json_add_truth(request, "curves", true);
    return client_exchange(invocation, request);
}

static bool has_blocks(void)
{
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
}

static void print_once(json_object *status)
{
    print_frame(stdout, status, has_blocks());
}

int run_top(const struct invocation *invocation)
{
    AUTO_FREE(json) json_object *status = ask(invocation);
    bool is_live = !invocation->once && !invocation->json && isatty(STDIN_FILENO) &&
                   isatty(STDOUT_FILENO) && !json_object_object_get(status, "error");
    SCREEN *screen = is_live ? newterm(NULL, stdout, stdin) : NULL;
    if (!screen)
        return client_show(invocation, status, print_once);

    struct view view = {has_blocks(), terminal_has_colour() && has_colors(), 0};
    if (view.has_colour) {
        start_color();
        use_default_colors();
        init_pair(TONE_WARNING, COLOR_YELLOW, -1);
        init_pair(TONE_TROUBLE, COLOR_RED, -1);
        init_pair(TONE_MOVING, COLOR_CYAN, -1);
    }
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, true);
    timeout(REFRESH_MS);

    for (int key = ERR; take_key(&view, key); key = getch()) {
        if (key == ERR)
            json_object_put(EXCHANGE(status, ask(invocation)));
        draw(&view, status);
    }
    endwin();
    delscreen(screen);
    return EXIT_SUCCESS;
}
