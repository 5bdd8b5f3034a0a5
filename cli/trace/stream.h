/* A file's bytes, with whatever was wrapped around them taken off: compression, an archive, UTF-16.
 * Each wrapping is a stream of its own, that pulls from the one below. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "common/problem.h"

/* The padding is zeros, after a stream's bytes. A pull has room for at least a character. */
enum { STREAM_BYTES = 128 * 1024, STREAM_PADDING = 16, STREAM_LEAST_PULL = 4 };

struct stream {
    struct stream *below;
    struct problem *problem;
    /* Returns how many bytes it gave, which is 0 at the end. */
    ssize_t (*pull)(struct stream *stream, char *bytes, size_t most);
    void (*release)(struct stream *stream);
    void *context;

    bool has_ended;
    char *at;
    char *end;
    char buffer[STREAM_BYTES + STREAM_PADDING];
};

/* Puts a new stream on top, and fills its buffer. Its context is NULL at its first pull. */
int stream_push(struct stream **top, ssize_t (*pull)(struct stream *, char *, size_t),
                void (*release)(struct stream *));

/* Keeps what is left, and then fills the buffer unless the stream ends first. */
int stream_fill(struct stream *stream);

static inline size_t stream_length(const struct stream *stream)
{
    return (size_t)(stream->end - stream->at);
}

/* With those below it. */
void stream_close(struct stream *stream);

struct stream_file {
    int fd;
    /* 0 if it is no regular file. */
    uint64_t size;
    _Atomic uint64_t position;
};

/* *@ret is to be closed even if it fails. */
int stream_open(struct stream_file *file, struct problem *problem, struct stream **ret);
