#include "cli/trace/stream.h"

#include <errno.h>
#include <string.h>

int stream_fill(struct stream *stream)
{
    size_t length = stream_length(stream);

    stream->at = memmove(stream->buffer, stream->at, length);
    while (!stream->has_ended && length + STREAM_LEAST_PULL <= STREAM_BYTES) {
        ssize_t n = stream->pull(stream, stream->buffer + length, STREAM_BYTES - length);
        if (n < 0)
            return (int)n;

        stream->has_ended = n == 0;
        length += (size_t)n;
    }
    stream->end = memset(stream->buffer + length, 0, STREAM_PADDING);
    return 0;
}

static int push(struct stream **top, struct problem *problem,
                ssize_t (*pull)(struct stream *, char *, size_t), void (*release)(struct stream *),
                void *context)
{
    struct stream *stream = calloc(1, sizeof *stream);
    if (!stream)
        return problem_fail(problem, "out of memory");

    stream->below = EXCHANGE(*top, stream);
    stream->problem = problem;
    stream->pull = pull;
    stream->release = release;
    stream->context = context;
    stream->at = stream->end = stream->buffer;
    return stream_fill(stream);
}

int stream_push(struct stream **top, ssize_t (*pull)(struct stream *, char *, size_t),
                void (*release)(struct stream *))
{
    return push(top, (*top)->problem, pull, release, NULL);
}

void stream_close(struct stream *stream)
{
    while (stream) {
        if (stream->release)
            stream->release(stream);
        free(EXCHANGE(stream, stream->below));
    }
}

static ssize_t pull_file(struct stream *stream, char *bytes, size_t most)
{
    struct stream_file *file = stream->context;
    ssize_t n = TEMP_FAILURE_RETRY(read(file->fd, bytes, most));

    if (n < 0)
        return problem_fail(stream->problem, "cannot read it: %m");
    file->position += (uint64_t)n;
    return n;
}

int stream_open(struct stream_file *file, struct problem *problem, struct stream **ret)
{
    *ret = NULL;
    return push(ret, problem, pull_file, NULL, file);
}
