#pragma once

/* Prints one cell, which a spreadsheet will take for text. */
void csv_print_text(const char *text);
