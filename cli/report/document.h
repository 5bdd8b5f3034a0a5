/* A report is made as the JSON that --json prints, and every other form is drawn from that. */
#pragma once

#include "cli/report/question.h"
#include "common/json.h"

/* @seen is the part of the period that there is evidence for. */
json_object *document_new(const struct question *question, const char *title, struct period seen);

/* Each returns the new member, which @parent owns. */
json_object *document_add_object(json_object *parent, const char *key);
json_object *document_add_list(json_object *parent, const char *key);
json_object *document_add_row(json_object *list);

/* Null for NAN. */
void document_add_whole(json_object *object, const char *key, double number);
void document_add_mib(json_object *object, const char *key, double mib);

/* In RFC 3339's form. */
void document_add_time(json_object *object, const char *key, int64_t at_s);

/* Takes them out of a finished report whose evidence is too old to act on. */
void document_withhold_commands(json_object *report, int64_t seen_until_s);

/* These log their errors. The caller frees @ret whatever they return. */
int document_of_host(const struct invocation *invocation, const struct question *question,
                     json_object **ret);
int document_of_fleet(const struct invocation *invocation, const struct question *question,
                      json_object **ret);
