/* Opening what another descriptor has open, with this process as the other. */
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>

#include "common/util.h"
#include "guest-agent/open_files.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

static int create(void **state, const char *name, struct file_id *ret)
{
    AUTO_CLOSE int folder_fd = open(*state, O_PATH | O_CLOEXEC);
    struct stat status;

    scratch_write(state, name, name);
    assert_int_equal(fstatat(folder_fd, name, &status, 0), 0);
    *ret = (struct file_id){status.st_dev, status.st_ino};
    return openat(folder_fd, name, O_RDWR | O_CLOEXEC);
}

static void test_a_file_is_found_despite_a_wrong_hint_and_opened_for_reading(void **state)
{
    struct file_id file;
    AUTO_CLOSE int other_fd = create(state, "other", &file);
    AUTO_CLOSE int held_fd = create(state, "wanted", &file);
    unsigned hint = (unsigned)other_fd;
    char text[8] = "";

    AUTO_CLOSE int fd = open_files_share((uint32_t)getpid(), &file, &hint);
    assert_int_equal(read(fd, text, sizeof text - 1), 6);
    assert_string_equal(text, "wanted");
    assert_int_equal(hint, held_fd);
    assert_int_equal(fcntl(fd, F_GETFL) & O_ACCMODE, O_RDONLY);
    assert_int_equal(lseek(held_fd, 0, SEEK_CUR), 0);
}

static void test_a_file_that_has_been_closed_is_not_found(void **state)
{
    struct file_id file;
    unsigned hint = (unsigned)create(state, "closed", &file);

    close((int)hint);
    assert_int_equal(open_files_share((uint32_t)getpid(), &file, &hint), -1);
}

static void test_a_lease_is_not_broken(void **state)
{
    struct file_id file;
    AUTO_CLOSE int held_fd = create(state, "leased", &file);
    unsigned hint = 0;

    signal(SIGIO, SIG_IGN);
    assert_int_equal(fcntl(held_fd, F_SETLEASE, F_WRLCK), 0);
    assert_int_equal(open_files_share((uint32_t)getpid(), &file, &hint), -1);
    assert_int_equal(fcntl(held_fd, F_GETLEASE), F_WRLCK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(test_a_file_is_found_despite_a_wrong_hint_and_opened_for_reading),
        scratch_test(test_a_file_that_has_been_closed_is_not_found),
        scratch_test(test_a_lease_is_not_broken),
    };

    return cmocka_run_group_tests_name("open_files", tests, NULL, NULL);
}
