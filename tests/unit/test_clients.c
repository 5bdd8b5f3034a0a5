/* The agent's socket, with clients that behave and clients that do not. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>

#include "common/clock.h"
#include "common/control_socket.h"
#include "guest-agent/board.h"
#include "guest-agent/clients.h"
#include "guest-agent/lib/aerostat.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

static struct board_writer writer;
static struct nices nices;
static struct clients clients;

static int set_up(void **state)
{
    scratch_set_up(state);
    setenv("AEROSTAT_RUNTIME_DIR", *state, true);

    AUTO_CLOSE int fd = board_open_folder();
    return nices_open(fd, clock_now_s(), &nices) ?: board_open(fd, &writer) ?: clients_open(&clients);
}

static void serve_all(void)
{
    while (poll(&(struct pollfd){clients.poll_fd, POLLIN, 0}, 1, 0) > 0)
        clients_serve(&clients, &nices, writer.board);
}

static struct offer end_epoch(double later_s)
{
    serve_all();
    clients_end_epoch(&clients, GIB, clock_now_s());
    return clients_end_epoch(&clients, GIB, clock_now_s() + later_s);
}

static int connect_client(void)
{
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0);
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    snprintf(address.sun_path, sizeof address.sun_path, "%s/" SOCKET_NAME, abi_folder());
    assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof address), 0);
    serve_all();
    return fd;
}

static bool offer(int fd, uint64_t held_bytes, double saving)
{
    struct request request = {REQUEST_OFFER, .held_bytes = held_bytes, .saving = saving};

    return send(fd, &request, sizeof request, MSG_NOSIGNAL) > 0;
}

static void test_offers_add_up_and_end_with_their_client_or_its_silence(void **state)
{
    AUTO_CLOSE int silent_fd = connect_client();
    int dying_fd = connect_client();

    offer(silent_fd, 1 * MIB, 0.25);
    offer(dying_fd, 2 * MIB, 0.5);
    assert_int_equal(end_epoch(0).held_bytes, 3 * MIB);
    assert_int_equal(end_epoch(0).saved_ns, 750000000);
    close(dying_fd);
    assert_int_equal(end_epoch(0).held_bytes, 1 * MIB);
    assert_int_equal(end_epoch(11).held_bytes, 0);
}

static void test_an_absurd_offer_is_cut_to_what_the_guest_has(void **state)
{
    AUTO_CLOSE int fd = connect_client();

    offer(fd, UINT64_MAX, NAN);
    assert_between(end_epoch(0).held_bytes, MIB, GIB);
    offer(fd, 1, INFINITY);
    assert_between(end_epoch(0).saved_ns, 1, SIZE_LIMIT);
}

static void test_a_user_cannot_offer_memory_that_it_does_not_have(void **state)
{
    AUTO_CLOSE int fd = connect_client();

    for (size_t i = 0; i < MOST_CLIENTS; i++)
        clients.all[i].peer.uid = 424242;
    offer(fd, GIB, 0);
    assert_int_equal(end_epoch(0).held_bytes, 0);
}

static void test_a_user_that_keeps_calling_uses_up_only_its_own_turns(void **state)
{
    clients.callers[0] = (struct caller){getuid() + 1, 1000};
    AUTO_CLOSE int served_fd = connect_client();
    assert_true(offer(served_fd, 0, 0));

    for (int i = 0; i < 200; i++)
        close(connect_client());
    AUTO_CLOSE int refused_fd = connect_client();
    assert_false(offer(refused_fd, 0, 0));
    end_epoch(0);
}

static void test_a_client_that_floods_is_dropped_and_the_others_are_served(void **state)
{
    AUTO_CLOSE int flooding_fd = connect_client();
    AUTO_CLOSE int fd = connect_client();
    int sent = 0;

    for (; sent < 1000 && offer(flooding_fd, MIB, 0); sent++)
        serve_all();
    assert_between(sent, 2, 20);
    offer(fd, 7 * MIB, 0);
    assert_int_equal(end_epoch(0).held_bytes, 7 * MIB);
}

static void test_one_user_cannot_take_every_place(void **state)
{
    int fds[100];
    int admitted = 0;

    end_epoch(11);
    for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
        admitted += offer(fds[i] = connect_client(), 1, 0);
    assert_between(admitted, 1, MOST_CLIENTS / 4.0);
    for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
        close(fds[i]);
    assert_int_equal(end_epoch(0).held_bytes, 0);
}

static struct reply ask(uid_t user, enum request_kind kind, pid_t pid, int nice)
{
    return nices_answer(&nices, &(struct request){kind, getpid(), pid, .nice = nice},
                        &(struct ucred){getpid(), user, 0}, writer.board);
}

/* Returns once it is that user's. */
static pid_t start_process(uid_t user)
{
    int ends[2];

    assert_int_equal(pipe(ends), 0);
    pid_t pid = fork();
    if (pid == 0 && setuid(user) == 0 && close(ends[1]) == 0)
        sleep(60);
    if (pid == 0)
        _exit(0);

    close(ends[1]);
    assert_int_equal(read(ends[0], &(char){0}, 1), 0);
    close(ends[0]);
    return pid;
}

static void end_process(pid_t pid)
{
    kill(pid, SIGKILL);
    waitpid(pid, NULL, 0);
}

static void test_a_user_nices_only_its_own_processes_and_only_down(void **state)
{
    uid_t user = getuid() ?: 4242;
    pid_t pid = start_process(user);

    assert_int_equal(ask(0, REQUEST_SET_NICE, pid, 0).error, 0);
    assert_int_equal(ask(user + 1, REQUEST_SET_NICE, pid, 5).error, EPERM);
    assert_int_equal(ask(user, REQUEST_SET_NICE, pid, -1).error, EACCES);
    assert_int_equal(ask(user, REQUEST_SET_NICE, pid, 20).error, EINVAL);
    assert_int_equal(ask(user, REQUEST_SET_NICE, pid, 5).error, 0);
    assert_int_equal(ask(user, REQUEST_SET_NICE, pid, 4).error, EACCES);
    assert_int_equal(ask(user + 1, REQUEST_GET_NICE, pid, 0).nice, 5);
    assert_int_equal(ask(0, REQUEST_SET_NICE, pid, -20).nice, -20);
    end_process(pid);
    assert_int_equal(ask(0, REQUEST_SET_NICE, pid, 5).error, ESRCH);
}

static void test_nice_scales_severity_and_is_inherited(void **state)
{
    board_post(&writer, 64, 0, clock_now_s());
    assert_int_equal(ask(0, REQUEST_SET_NICE, getpid(), 4).error, 0);
    assert_near(aerostat_severity(), 8, 1e-9);
    assert_int_equal(ask(0, REQUEST_SET_NICE, getpid(), -4).error, 0);
    assert_near(aerostat_severity(), 512, 1e-9);

    pid_t pid = start_process(getuid());
    assert_int_equal(ask(0, REQUEST_GET_NICE, pid, 0).nice, -4);
    end_process(pid);
}

static void test_news_comes_by_descriptor_and_by_signal(void **state)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, AEROSTAT_SIGMEM);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    board_post(&writer, INFINITY, 0, clock_now_s());

    struct pollfd news = {aerostat_open(), POLLIN, 0};
    assert_int_equal(aerostat_signal(AEROSTAT_SIGMEM), 0);
    assert_int_equal(poll(&news, 1, 0), 0);

    board_post(&writer, 5, -1, clock_now_s());
    assert_int_equal(poll(&news, 1, 8000), 1);
    assert_int_equal(sigtimedwait(&signals, NULL, &(struct timespec){8, 0}), AEROSTAT_SIGMEM);
    assert_int_equal(aerostat_signal(0), 0);
    aerostat_close(news.fd);
}

static void test_a_buffer_is_released_if_it_is_cheaper_to_make_than_to_page(void **state)
{
    ask(0, REQUEST_SET_NICE, getpid(), 0);
    writer.board->io_s = 0.001;
    board_post(&writer, 10, 0, clock_now_s());
    assert_true(aerostat_should_release(16384, 10, 0.0009));
    assert_false(aerostat_should_release(16384, 10, 0.0011));
    assert_true(aerostat_should_release(16384, 20, 0.0011));
    assert_true(aerostat_should_release(32768, 10, 0.0011));

    board_post(&writer, INFINITY, 0, clock_now_s());
    assert_false(aerostat_should_release(16384, 1e6, 0));
}

static void test_an_agent_that_has_gone_leaves_plenty(void **state)
{
    board_post(&writer, 1, -1, clock_now_s() - 11);
    assert_true(isinf(aerostat_severity()));
    assert_int_equal(aerostat_room(), INT64_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_offers_add_up_and_end_with_their_client_or_its_silence),
        cmocka_unit_test(test_an_absurd_offer_is_cut_to_what_the_guest_has),
        cmocka_unit_test(test_a_user_cannot_offer_memory_that_it_does_not_have),
        cmocka_unit_test(test_a_user_that_keeps_calling_uses_up_only_its_own_turns),
        cmocka_unit_test(test_a_client_that_floods_is_dropped_and_the_others_are_served),
        cmocka_unit_test(test_one_user_cannot_take_every_place),
        cmocka_unit_test(test_a_user_nices_only_its_own_processes_and_only_down),
        cmocka_unit_test(test_nice_scales_severity_and_is_inherited),
        cmocka_unit_test(test_news_comes_by_descriptor_and_by_signal),
        cmocka_unit_test(test_a_buffer_is_released_if_it_is_cheaper_to_make_than_to_page),
        cmocka_unit_test(test_an_agent_that_has_gone_leaves_plenty),
    };

    return cmocka_run_group_tests_name("clients", tests, set_up, scratch_tear_down);
}
