#include "cli/report/prometheus.h"

#include <errno.h>
#include <inttypes.h>

#include <curl/curl.h>

#include "cli/terminal.h"
#include "common/config_text.h"
#include "common/text.h"
#include "common/units.h"
#include "common/version.h"

/* Prometheus itself gives a query two minutes. */
enum { CONNECT_TIMEOUT_S = 15, TIMEOUT_S = 300 };

/* About ten times the largest answer for 50,000 guests. */
static const size_t LONGEST_ANSWER = 128 * MIB;

DEFINE_AUTO_FREE(url, CURLU, curl_url_cleanup)
DEFINE_AUTO_FREE(curl_text, char, curl_free)

/* A password stays out of the command line, where every user can read it. */
static int set_secret(CURL *curl, CURLoption option, enum flag flag, const char *path)
{
    AUTO_FREE(memory) char *text = NULL;
    struct complaint why;

    int r = config_text_read(path, &text, &why);
    if (r < 0)
        return log_error(r, "--%s: %s: %s", flag_name(flag), path, why.text);

    char *secret = text + strspn(text, "\n");
    char *end = strchrnul(secret, '\n');
    if (end == secret || end[strspn(end, " \t\n")])
        return log_error(-EINVAL, "--%s: %s must have one line", flag_name(flag), path);

    *end = '\0';
    curl_easy_setopt(curl, option, flag == FLAG_TOKEN_FILE ? config_text_trim(secret) : secret);
    return 0;
}

static int set_credentials(CURL *curl, char *const *values)
{
    static const struct {
        enum flag flag;
        CURLoption option;
    } FILES[] = {
        {FLAG_CACERT, CURLOPT_CAINFO}, {FLAG_CERT, CURLOPT_SSLCERT}, {FLAG_KEY, CURLOPT_SSLKEY}};

    for (size_t i = 0; i < ARRAY_SIZE(FILES); i++) {
        const char *path = values[FILES[i].flag];

        if (path && access(path, R_OK) < 0)
            return log_error(-errno, "--%s: %s: %m", flag_name(FILES[i].flag), path);
        if (path)
            curl_easy_setopt(curl, FILES[i].option, path);
    }
    if (!values[FLAG_USER] != !values[FLAG_PASSWORD_FILE] ||
        (values[FLAG_USER] && values[FLAG_TOKEN_FILE]))
        return log_error(-EINVAL, "give --user with --password-file, or else --token-file");
    if (values[FLAG_USER]) {
        curl_easy_setopt(curl, CURLOPT_USERNAME, values[FLAG_USER]);
        return set_secret(curl, CURLOPT_PASSWORD, FLAG_PASSWORD_FILE, values[FLAG_PASSWORD_FILE]);
    }
    if (values[FLAG_TOKEN_FILE]) {
        curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
        return set_secret(curl, CURLOPT_XOAUTH2_BEARER, FLAG_TOKEN_FILE, values[FLAG_TOKEN_FILE]);
    }
    return 0;
}

/* What is pasted from a browser or from another program's settings may end in one of these. */
static void cut_page(char *path)
{
    static const char *const PAGES[] = {"/", "/graph", "/query", "/api/v1"};

    for (size_t i = 0; i < ARRAY_SIZE(PAGES); i++) {
        char *tail = path + excess_u64(strlen(path), strlen(PAGES[i]));

        if (strcmp(tail, PAGES[i]) == 0)
            *tail = '\0';
    }
}

static int set_url(struct prometheus *prometheus, const char *text)
{
    AUTO_FREE(url) CURLU *url = curl_url();
    AUTO_FREE(curl_text) char *path = NULL;
    AUTO_FREE(curl_text) char *whole = NULL;
    AUTO_FREE(curl_text) char *name = NULL;

    CURLUcode code =
        curl_url_set(url, CURLUPART_URL, strstr(text, "://") ? text : FORMAT("http://%s", text), 0)
            ?: curl_url_get(url, CURLUPART_PATH, &path, 0);
    if (code != CURLUE_OK)
        return log_error(-EINVAL, "--prometheus: %s: write a URL like http://localhost:9090",
                         curl_url_strerror(code));

    cut_page(path);
    curl_url_set(url, CURLUPART_QUERY, NULL, 0);
    curl_url_set(url, CURLUPART_FRAGMENT, NULL, 0);
    curl_url_set(url, CURLUPART_PATH, FORMAT("%s/api/v1/query", path), 0);
    curl_url_get(url, CURLUPART_URL, &whole, 0);
    curl_easy_setopt(prometheus->curl, CURLOPT_URL, whole);

    curl_url_set(url, CURLUPART_USER, NULL, 0);
    curl_url_set(url, CURLUPART_PASSWORD, NULL, 0);
    curl_url_set(url, CURLUPART_PATH, path, 0);
    curl_url_get(url, CURLUPART_URL, &name, 0);
    snprintf(prometheus->name, sizeof prometheus->name, "%s", name ?: "");
    return 0;
}

static size_t take_bytes(char *bytes, size_t one, size_t n, void *stream)
{
    return (size_t)ftell(stream) + n > LONGEST_ANSWER ? 0 : fwrite(bytes, 1, n, stream);
}

int prometheus_open(struct prometheus *prometheus, const struct invocation *invocation)
{
    CURL *curl = prometheus->curl = curl_easy_init();
    if (!curl)
        return log_error(-ENOMEM, "cannot start libcurl");

    prometheus->warnings = json_object_new_object();
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "aerostat/" AEROSTAT_VERSION);
    curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "");
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_bytes);
    return set_url(prometheus, invocation->values[FLAG_PROMETHEUS])
               ?: set_credentials(curl, invocation->values);
}

void prometheus_close(struct prometheus *prometheus)
{
    if (prometheus->curl)
        curl_easy_cleanup(prometheus->curl);
    json_object_put(prometheus->warnings);
}

static int post(struct prometheus *prometheus, int64_t at_s, const char *query, char **ret)
{
    CURL *curl = prometheus->curl;
    AUTO_FREE(curl_text) char *escaped = curl_easy_escape(curl, query, 0);
    AUTO_FREE(memory) char *form = NULL;
    char error[CURL_ERROR_SIZE] = "";
    size_t length;
    AUTO_FREE(file) FILE *stream = open_memstream(ret, &length);

    if (!stream || !escaped || asprintf(&form, "time=%" PRId64 "&query=%s", at_s, escaped) < 0)
        return log_error(-ENOMEM, "out of memory");

    curl_easy_setopt(curl, CURLOPT_COPYPOSTFIELDS, form);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, stream);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, error);

    CURLcode code = curl_easy_perform(curl);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, NULL);
    fclose(STEAL(stream));
    if (code == CURLE_WRITE_ERROR)
        return log_error(-E2BIG, "%s answers with over %s: take fewer hosts with --match",
                         prometheus->name, SIZE_TEXT(LONGEST_ANSWER));
    if (code != CURLE_OK)
        return log_error(
            -EIO, "cannot ask %s: %s%s", prometheus->name,
            error[0] ? error : curl_easy_strerror(code),
            code == CURLE_PEER_FAILED_VERIFICATION ? "; name its authority with --cacert" : "");
    return 0;
}

/* A redirection is not followed, since the credentials would go with it. */
static void explain_refusal(const struct prometheus *prometheus, json_object *answer,
                            const char *text)
{
    const char *elsewhere = NULL;
    long status = 0;

    curl_easy_getinfo(prometheus->curl, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(prometheus->curl, CURLINFO_REDIRECT_URL, &elsewhere);
    if (status == 401 || status == 403)
        log_line(
            "%s refuses us (HTTP %ld): check --user and --password-file, --token-file or --cert",
            prometheus->name, status);
    else if (json_text(answer, "error")[0])
        log_line("%s answers: %s", prometheus->name, json_text(answer, "error"));
    else if (elsewhere)
        log_line("%s has moved to %s: give that URL if you trust it", prometheus->name, elsewhere);
    else
        log_line("%s does not answer as Prometheus does (HTTP %ld): %.*s", prometheus->name, status,
                 (int)min_u64(strcspn(text, "\r\n"), 120), text);
}

json_object *prometheus_ask(struct prometheus *prometheus, int64_t at_s, const char *query)
{
    AUTO_FREE(memory) char *text = NULL;

    prometheus->has_failed = prometheus->has_failed || post(prometheus, at_s, query, &text) < 0;
    if (prometheus->has_failed)
        return NULL;

    text_mend(text);

    AUTO_FREE(json) json_object *answer = json_tokener_parse(text);
    json_object *data = json_member(answer, "data", json_type_object);
    json_object *samples = json_member(data, "result", json_type_array);
    if (!samples || !json_says(answer, "status", "success") ||
        !json_says(data, "resultType", "vector")) {
        explain_refusal(prometheus, answer, text);
        prometheus->has_failed = true;
        return NULL;
    }

    FOR_EACH_JSON (warning, json_object_object_get(answer, "warnings"))
        json_object_object_add(prometheus->warnings, json_object_get_string(warning), NULL);
    if (json_truth(answer, "isPartial"))
        json_object_object_add(prometheus->warnings, "isPartial", NULL);
    return json_object_get(samples);
}

const char *prometheus_label(json_object *sample, const char *name)
{
    return json_text(json_member(sample, "metric", json_type_object), name);
}

double prometheus_value(json_object *sample)
{
    json_object *pair = json_member(sample, "value", json_type_array);
    const char *text =
        json_length(pair) == 2 ? json_object_get_string(json_object_array_get_idx(pair, 1)) : NULL;
    char *end = NULL;
    double value = text ? strtod(text, &end) : NAN;

    return text && end != text && !*end && value >= 0 && value <= SIZE_LIMIT ? value : NAN;
}
