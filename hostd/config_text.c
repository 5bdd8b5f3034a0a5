#include "hostd/config_text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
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

/* Without a byte-order mark, the zeros of the first character tell, since that is ASCII. */
static const char *encoding_of(const char *bytes, size_t size)
{
    bool is_little = memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1]);

    if (size >= 4 && is_little && !bytes[2] && !bytes[3])
        return "UTF-32LE";
    if (size >= 4 && !bytes[0] && !bytes[1])
        return "UTF-32BE";
    if (size >= 2 && is_little)
        return "UTF-16LE";
    return size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || !bytes[0]) ? "UTF-16BE" : NULL;
}

/* Returns how many bytes it wrote, or -1. */
static ssize_t convert(const char *encoding, const char *bytes, size_t size, char *to, size_t room)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    char *from = (char *)bytes;
    char *end = to;
    if ((intptr_t)converter == -1)
        return -1;

    size_t r = iconv(converter, &from, &size, &end, &room);
    iconv_close(converter);
    return r == (size_t)-1 ? -1 : end - to;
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

    const char *encoding = encoding_of(text, size);
    if (encoding) {
        AUTO_FREE(memory) char *bytes = EXCHANGE(text, calloc(2 * size + 1, 1));
        if (!text)
            return complain(why, -ENOMEM, NULL);
        size = (size_t)convert(encoding, bytes, size, text, 2 * size);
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

char *config_text_unquote(char *text)
{
    static const char *const QUOTES[][2] = {
        {"\"", "\""},         {"'", "'"},           {"\u201c", "\u201d"},
        {"\u2018", "\u2019"}, {"\u201e", "\u201c"}, {"\u00ab", "\u00bb"},
    };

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

void config_text_plain_signs(char *text)
{
    replace(text, "\u2212", "-");
    replace(text, "\u2013", "-");
    replace(text, "\u2011", "-");
}

bool config_text_is_utf8(const char *text)
{
    size_t size = strlen(text);
    AUTO_FREE(memory) char *copy = malloc(size + 1);

    return copy && convert("UTF-8", text, size, copy, size) >= 0;
}
