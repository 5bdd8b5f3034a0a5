#include "common/config_text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "common/units.h"
#include "common/util.h"

static const size_t LARGEST_FILE = 4 * MIB;

static int complain(struct complaint *why, int error, const char *text)
{
    snprintf(why->text, sizeof why->text, "%s", text ?: strerror(-error));
    return error;
}

/* A pipe would hold up the event loop. */
static int read_bytes(const char *path, char **ret, size_t *ret_size, struct complaint *why)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;

    if (fd < 0 || fstat(fd, &status) < 0)
        return complain(why, -errno, NULL);
    if (!S_ISREG(status.st_mode) && !S_ISCHR(status.st_mode))
        return complain(why, -EINVAL, "it is not a plain file");
    if ((size_t)status.st_size > LARGEST_FILE)
        return complain(why, -EFBIG, "it is larger than 4 MiB");

    *ret = calloc((size_t)status.st_size + 4, 1);
    if (!*ret)
        return complain(why, -ENOMEM, NULL);

    ssize_t n = read(fd, *ret, (size_t)status.st_size);
    if (n < 0)
        return complain(why, -errno, NULL);

    *ret_size = (size_t)n;
    return 0;
}

struct encoding {
    /* Of a unit, in bytes. */
    size_t width;
    bool is_little;
};

/* Without a byte-order mark, the zeros of the first character tell, since that is ASCII. */
static struct encoding encoding_of(const char *bytes, size_t size)
{
    bool is_little = memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1]);

    if (size >= 4 && (is_little ? !bytes[2] && !bytes[3] : !bytes[0] && !bytes[1]))
        return (struct encoding){4, is_little};
    if (size >= 2 && (is_little || memcmp(bytes, "\xfe\xff", 2) == 0 || !bytes[0]))
        return (struct encoding){2, is_little};
    return (struct encoding){1, false};
}

static uint32_t unit_at(const char *bytes, struct encoding encoding)
{
    uint32_t unit = 0;

    for (size_t i = 0; i < encoding.width; i++)
        unit = unit << 8 | (uint8_t)bytes[encoding.is_little ? encoding.width - 1 - i : i];
    return unit;
}

static char *put_utf8(char *to, uint32_t code)
{
    static const uint8_t LEADS[] = {0, 0xc0, 0xe0, 0xf0};
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

    *to++ = (char)(LEADS[more] | code >> (6 * more));
    while (more-- > 0)
        *to++ = (char)(0x80 | (code >> (6 * more) & 0x3f));
    return to;
}

/* Not by iconv, whose modules the static agent cannot load. Returns the length, or SIZE_MAX. */
static size_t convert(struct encoding encoding, const char *bytes, size_t size, char *text)
{
    char *to = text;

    if (size % encoding.width != 0)
        return SIZE_MAX;

    for (size_t at = 0; at < size; at += encoding.width) {
        uint32_t code = unit_at(bytes + at, encoding);

        if (encoding.width == 2 && code >> 10 == 0x36 &&
            unit_at(bytes + at + 2, encoding) >> 10 == 0x37) {
            at += 2;
            code = 0x10000 + ((code & 0x3ff) << 10 | (unit_at(bytes + at, encoding) & 0x3ff));
        }
        if (code >> 11 == 0x1b || code > 0x10ffff)
            return SIZE_MAX;
        to = put_utf8(to, code);
    }
    return (size_t)(to - text);
}

/* @plain is no longer than @odd. */
static void replace(char *text, const char *odd, const char *plain)
{
    char *to = text;

    while (*text) {
        if (strncmp(text, odd, strlen(odd)) == 0) {
            to = mempcpy(to, plain, strlen(plain));
            text += strlen(odd);
        } else {
            *to++ = *text++;
        }
    }
    *to = '\0';
}

int config_text_read(const char *path, char **ret, struct complaint *why)
{
    AUTO_FREE(memory) char *text = NULL;
    size_t size = 0;
    int r = read_bytes(path, &text, &size, why);
    if (r < 0 || !text)
        return r ?: -EIO;

    struct encoding encoding = encoding_of(text, size);
    if (encoding.width > 1) {
        AUTO_FREE(memory) char *bytes = EXCHANGE(text, calloc(2 * size + 1, 1));
        if (!text)
            return complain(why, -ENOMEM, NULL);
        size = convert(encoding, bytes, size, text);
    }
    if (strlen(text) != size)
        return complain(why, -EILSEQ, "it is not text, or is cut short: save it as UTF-8");

    /* DOS ended its files with Ctrl-Z. */
    replace(text, "\x1a", "");
    replace(text, "\r\n", "\n");
    replace(text, "\r", "\n");
    *ret = STEAL(text);
    return 0;
}

char *config_text_trim(char *line)
{
    static const char *const SPACES[] = {"\t", "\u00a0", "\u2009", "\u202f", "\u3000"};
    static const char *const INVISIBLES[] = {"\ufeff", "\u200b", "\u200e", "\u2060"};

    for (size_t i = 0; i < ARRAY_SIZE(SPACES); i++)
        replace(line, SPACES[i], " ");
    for (size_t i = 0; i < ARRAY_SIZE(INVISIBLES); i++)
        replace(line, INVISIBLES[i], "");

    while (isspace((unsigned char)*line))
        line++;
    for (size_t end = strlen(line); end > 0 && isspace((unsigned char)line[end - 1]);)
        line[--end] = '\0';
    return line;
}

static const char *const QUOTES[][2] = {
    {"\"", "\""},         {"'", "'"},           {"\u201c", "\u201d"},
    {"\u2018", "\u2019"}, {"\u201e", "\u201c"}, {"\u00ab", "\u00bb"},
};

char *config_text_unquote(char *text)
{
    text = config_text_trim(text);
    for (size_t i = 0; i < ARRAY_SIZE(QUOTES); i++) {
        size_t length = strlen(QUOTES[i][0]);
        char *end =
            strncmp(text, QUOTES[i][0], length) == 0 ? strstr(text + length, QUOTES[i][1]) : NULL;
        const char *rest = end ? end + strlen(QUOTES[i][1]) : "";

        if (end && strchr("#;", rest[strspn(rest, " ")])) {
            *end = '\0';
            return config_text_trim(text + length);
        }
    }

    text[strcspn(text, "#;")] = '\0';
    return config_text_trim(text);
}

/* Takes its quotes off, and returns what follows it. NULL if a quote is not closed. */
static char *take_word(char *word)
{
    char *from = word;

    while (*from && *from != ' ') {
        size_t i = 0;
        while (i < ARRAY_SIZE(QUOTES) && strncmp(from, QUOTES[i][0], strlen(QUOTES[i][0])) != 0)
            i++;
        if (i == ARRAY_SIZE(QUOTES)) {
            *word++ = *from++;
            continue;
        }

        from += strlen(QUOTES[i][0]);
        char *end = strstr(from, QUOTES[i][1]);
        if (!end)
            return NULL;
        word = (char *)memmove(word, from, (size_t)(end - from)) + (end - from);
        from = end + strlen(QUOTES[i][1]);
    }
    from += *from == ' ';
    *word = '\0';
    return from;
}

const char *config_text_split(char *text, char **words, size_t most_words)
{
    size_t n = 0;

    for (; text += strspn(text, " "), !strchr("#;", *text); n++) {
        if (n + 1 == most_words)
            return "has too many words";
        if (strchr("|&<>`", *text))
            return "is run without a shell: put it in a script, or that word in quotes";

        words[n] = text;
        text = take_word(text);
        if (!text)
            return "has a quote that is not closed";
    }
    words[n] = NULL;
    return NULL;
}

void config_text_plain_signs(char *text)
{
    replace(text, "\u2212", "-");
    replace(text, "\u2013", "-");
    replace(text, "\u2011", "-");
}
