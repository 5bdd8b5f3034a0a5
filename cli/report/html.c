/* A report as one page, with no script and nothing to fetch. */
#include "cli/report/layout.h"
#include "cli/report/markup.h"
#include "cli/terminal.h"
#include "common/units.h"
#include "common/version.h"

static const char HEAD[] =
    "<!DOCTYPE html>\n<html lang='en'>\n<meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
    "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src "
    "'unsafe-inline'\">\n"
    "<style>\n"
    "body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;\n"
    "  max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }\n"
    "h1 { margin: 0; line-height: 1.2 }\n"
    "h2 { margin: 2.2rem 0 .3rem; font-size: 1.25rem; border-bottom: 1px solid #ccd3dc }\n"
    "h3 { font-size: 1rem; margin-bottom: .3rem }\n"
    "h2, h3, .note { break-after: avoid }\n"
    ".note, footer { color: #566173; margin: .3rem 0 .8rem }\n"
    "footer { margin-top: 2rem; font-size: .85rem }\n"
    "li { margin: .3rem 0 }\n"
    ".findings li:first-child { font-weight: 600 }\n"
    ".wide { overflow-x: auto }\n"
    "table { border-collapse: collapse; width: 100%; font-size: .9rem }\n"
    "th, td { padding: .25rem .5rem; border-bottom: 1px solid #e3e7ed; text-align: left;\n"
    "  vertical-align: top; unicode-bidi: isolate }\n"
    "td:first-child { overflow-wrap: anywhere; min-width: 6em }\n"
    ".facts th { font-weight: normal }\n"
    ".n { text-align: right; font-variant-numeric: tabular-nums }\n"
    "td.n { white-space: nowrap }\n"
    "tr, svg, li, code { break-inside: avoid }\n"
    "code { display: block; font-size: .8rem; padding: .2rem .5rem; white-space: pre-wrap;\n"
    "  overflow-wrap: anywhere; border-left: 3px solid #ccd3dc; margin: .2rem 0 }\n"
    "code span { display: inline-block }\n"
    "svg { display: block; width: 100%; min-width: 34rem; margin: .5rem 0 1rem; font-size: 13px; "
    "fill: #566173 }\n"
    "svg path { fill: none; stroke-width: 2; stroke-linejoin: round; stroke-linecap: round }\n"
    "svg .grid { stroke: #e3e7ed; stroke-width: 1 }\n"
    "svg .s0 { stroke: #1668b8 } svg rect.s0, svg circle { fill: #1668b8; stroke: none }\n"
    "svg .s1 { stroke: #c2410c; stroke-dasharray: 8 5 } svg rect.s1 { fill: #c3cbd6; stroke: none "
    "}\n"
    "svg .s2 { stroke: #566173; stroke-dasharray: 1 5 }\n"
    "@page { margin: 16mm }\n"
    "@media print { body { font-size: 10pt; margin: 0; max-width: none } table { font-size: 8.5pt "
    "}\n"
    "  .wide { overflow: visible } section.whole { break-inside: avoid } }\n"
    "</style>\n";

static void print_sentences(json_object *report, const char *key, const char *title)
{
    json_object *list = json_object_object_get(report, key);
    if (json_length(list) == 0)
        return;

    printf("<h2>%s</h2>\n<ul class='%s'>\n", title, key);
    FOR_EACH_JSON (sentence, list)
        markup_print_between("<li>", layout_sentence(sentence).text, "</li>\n");
    puts("</ul>");
}

static void print_cell(json_object *row, const struct column *column, const struct price *price)
{
    markup_print_between(column->kind == KIND_TEXT ? "<td>" : "<td class='n'>",
                         layout_cell(row, column, price).text, "</td>");
}

static void print_table(json_object *rows, const struct column *columns, const struct price *price)
{
    size_t n = min_u64(json_length(rows), MOST_ROWS_SHOWN);
    uint32_t shown = 0;

    fputs("<div class='wide'><table>\n<thead><tr>", stdout);
    for (size_t i = 0; columns[i].key; i++) {
        shown |= (uint32_t)layout_has_column(rows, &columns[i]) << i;
        if (shown >> i & 1)
            markup_print_between(columns[i].kind == KIND_TEXT ? "<th>" : "<th class='n'>",
                                 columns[i].heading, "</th>");
    }
    puts("</tr></thead>");

    for (size_t row = 0; row < n; row++) {
        fputs("<tr>", stdout);
        for (size_t i = 0; columns[i].key; i++)
            if (shown >> i & 1)
                print_cell(json_object_array_get_idx(rows, row), &columns[i], price);
        puts("</tr>");
    }
    puts("</table></div>");
    if (json_length(rows) > n)
        printf("<p>And %zu more, which the CSV and the JSON have.</p>\n", json_length(rows) - n);
}

static void print_facts(json_object *object, const struct column *columns,
                        const struct price *price)
{
    puts("<table class='facts'>");
    for (const struct column *at = columns; at->key; at++) {
        if (json_object_object_get(object, at->key)) {
            markup_print_between("<tr><th scope='row'>", at->heading, "</th>");
            print_cell(object, at, price);
            puts("</tr>");
        }
    }
    puts("</table>");
}

/* A line that is too long breaks between its two commands, rather than within an option. */
static void print_command(struct cell command)
{
    char *second = strstr(command.text, " && ");

    if (second)
        *second++ = '\0';
    markup_print_between("<code><span>", command.text, "</span>");
    if (second)
        markup_print_between(" <span>", second, "</span>");
    puts("</code>");
}

static void print_commands(json_object *rows, const char *title)
{
    for (size_t i = 0; i < min_u64(json_length(rows), MOST_ROWS_SHOWN); i++) {
        json_object *command =
            json_object_object_get(json_object_array_get_idx(rows, i), "command");

        if (command && title)
            markup_print_between("<h3>", STEAL(title), "</h3>\n");
        if (command)
            print_command(layout_sentence(command));
    }
}

static void print_section(json_object *member, const struct section *section,
                          const struct price *price)
{
    printf("<section id='%s'%s>\n", section->key,
           section->chart.style == CHART_BARS || section->commands_title ? "" : " class='whole'");
    markup_print_between("<h2>", section->title, "</h2>\n");
    markup_print_between("<p class='note'>", section->note, "</p>\n");
    chart_print(member, section);
    if (section->columns && json_length(member) > 0)
        print_table(member, section->columns, price);
    else if (section->columns)
        print_facts(member, section->columns, price);
    print_commands(member, section->commands_title);
    puts("</section>");
}

void report_print_html(json_object *report, const struct price *price)
{
    fputs(HEAD, stdout);
    markup_print_between("<title>", TEXT_AT(report, "title"), "</title>\n");
    markup_print_between("<h1>", TEXT_AT(report, "title"), "</h1>\n");
    markup_print_between("<p class='note'>", TEXT_AT(report, "subtitle"), "</p>\n");
    print_sentences(report, "findings", "Findings");
    print_sentences(report, "caveats", "How far to trust them");
    for (const struct section *at = SECTIONS; at->key; at++)
        if (layout_member(report, at))
            print_section(layout_member(report, at), at, price);
    puts("<footer>Written by Aerostat " AEROSTAT_VERSION ".</footer>\n</html>");
}
