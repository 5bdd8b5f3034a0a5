# make          build the programs into build/
# make deps     install what the build needs (Debian 12)
# make install  and uninstall, or make deb: see install.mk
# make demo     watch Aerostat rebalance real guests
# make check    linters, unit tests under sanitizers, and lab tests
# make fuzz     fuzz each parser for ten minutes
# make bench    measure the figures in docs/results.md

CFLAGS ?= -O2 -g
CLANG ?= clang
BPFTOOL ?= $(shell PATH="$$PATH:/usr/sbin:/sbin"; command -v bpftool || echo bpftool)
# Debian's own Python is the one that has libvirt's bindings.
PYTHON = PYTHONPATH=tests PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3
JOBS = -j$(shell nproc)
MULTIARCH := $(shell $(CC) -print-multiarch 2>/dev/null)

WARNINGS = -Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wundef -Wvla -Wno-unused-parameter $(WERROR)
LANGUAGE = -std=gnu11 -D_GNU_SOURCE -I. -isystem build/bpf \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags libxml-2.0 2>/dev/null))
BPF_LANGUAGE = -std=gnu11 -target bpf -mcpu=v3 -I. -I/usr/include/$(MULTIARCH)
HARDEN = -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3 -fstack-protector-strong -fstack-clash-protection \
	-fPIE $(if $(filter x86_64-%,$(MULTIARCH)),-fcf-protection)
HARDEN_LINK = -Wl,-z,relro,-z,now,-z,noexecstack,--gc-sections
SANITIZE = -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

sources = $(filter-out %.bpf.c,$(wildcard $(addsuffix /*.c,$(1))))
objects = $(patsubst %.c,build/$(1)/%.o,$(call sources,$(2)))

CLI_FOLDERS = cli cli/agent cli/report cli/trace history topology policies/replacement policies model common
DAEMON_FOLDERS = hostd balloon-driver history topology policies model common
AGENT_FOLDERS = guest-agent guest-agent/actions guest-agent/lib model common
PROGRAMS = aerostatd aerostat aerostat-agent
LIBRARIES = libaerostat.so libaerostat.a libaerostat-trim.so aerostat.pc
VERSION = $(shell sed -n 's/.*AEROSTAT_VERSION "\(.*\)"/\1/p' common/version.h)
UNIT_TESTS = $(patsubst %.c,build/sanitized/%,$(wildcard tests/unit/test_*.c))
UNIT_HELPERS = $(patsubst %.c,build/sanitized/%.o, \
	$(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c)))
UNIT_SUBJECTS = $(patsubst %,build/sanitized/%.o, \
	hostd/config hostd/host_memory hostd/cgroup_path hostd/cgroup_limit hostd/state_file \
	hostd/meters hostd/offline_blocks cli/report/period \
	balloon-driver/virtio_mem tests/sim/modelled_guest)
FUZZERS = $(patsubst tests/fuzz/%.c,%,$(wildcard tests/fuzz/*.c))
FUZZ_SECONDS = 600
# Rare stories: a target on the size that QEMU reported before a reset, a size that stays stale, a
# probe that fails after a notice, a DIMM for a guest that fakes its size, and a debt that is eased.
TELLING_SEEDS = 9644 10346 8041 8242 9729
MAN_PAGES = $(patsubst docs/man/%.scd,build/man/%,$(wildcard docs/man/*.scd))

.PHONY: all lab page-idle-kernel deps deps-lab deps-check demo check lint unit fuzz \
	beside-the-lab cli-tests quick-lab-tests lab-tests bench format clean
.SECONDARY:
.DELETE_ON_ERROR:

all: $(addprefix build/,$(PROGRAMS) $(LIBRARIES)) $(MAN_PAGES)

build/aerostatd: $(call objects,obj,$(DAEMON_FOLDERS))
build/aerostat: $(call objects,obj,$(CLI_FOLDERS))
build/sanitized/aerostat: $(call objects,sanitized,$(CLI_FOLDERS))
build/aerostat-agent: $(call objects,obj,$(AGENT_FOLDERS))
build/sanitized/aerostat-agent: $(call objects,sanitized,$(AGENT_FOLDERS))
build/workload: build/obj/tests/lab/guest/workload.o $(call objects,obj,common)
build/cache: build/obj/tests/lab/guest/cache.o build/libaerostat.a
build/fragments: build/obj/tests/lab/guest/fragments.o
build/aerostatd build/aerostat: HARDEN_LINK += -pie
build/simulate: $(call objects,obj,tests/sim policies model common)
build/sanitized/simulate: $(call objects,sanitized,tests/sim policies model common)
build/show-ram: build/obj/tests/lab/tools/show_ram.o build/obj/hostd/guest_ram.o \
	$(call objects,obj,common)
build/make-history: build/obj/tests/lab/tools/make_history.o \
	$(call objects,obj,history model common)
build/pages: build/obj/tests/lab/tools/pages.o
build/sanitized/aerostatd: $(call objects,sanitized,$(DAEMON_FOLDERS))

DAEMON_LIBS = -lvirt -lxml2 -lev -ljson-c -linih -lsystemd -lnuma -lsqlite3 -lmicrohttpd \
	-pthread
%/aerostatd: LIBS = $(DAEMON_LIBS)
%/aerostat: LIBS = -lvirt -lvirt-qemu -lxml2 -larchive -lz -linih -ljson-c -lncursesw -ltinfo \
	-lsqlite3 -lcurl -pthread
build/aerostat-agent: HARDEN_LINK += -static-pie
%/aerostat-agent: LIBS = -lbpf -lelf -lz -linih -pthread
%/make-history: LIBS = -lsqlite3 -linih
%/pages: LIBS = -lnuma
%/workload: LIBS = -static -linih -pthread
%/cache: LIBS = -static -pthread
%/show-ram %/simulate: LIBS = -linih

$(addprefix build/,$(PROGRAMS) workload cache fragments show-ram pages simulate make-history):
	$(CC) $(CFLAGS) $(HARDEN_LINK) $(LDFLAGS) -o $@ $^ $(LIBS) -lm

$(addprefix build/sanitized/,$(PROGRAMS) simulate):
	$(CC) $(SANITIZE) -o $@ $^ $(LIBS) -lm

build/sanitized/tests/unit/test_%: build/sanitized/tests/unit/test_%.o $(UNIT_HELPERS) \
		$(call objects,sanitized,history topology policies/replacement policies model common) \
		$(UNIT_SUBJECTS)
	$(CC) $(SANITIZE) -o $@ $^ -lcmocka -linih -ljson-c -lsqlite3 -lm

build/sanitized/tests/unit/test_clients: $(call objects,sanitized,guest-agent/lib) \
	$(patsubst %,build/sanitized/guest-agent/%.o,board clients nices process)

build/sanitized/tests/unit/test_open_files: \
	$(patsubst %,build/sanitized/guest-agent/%.o,open_files process)

build/fuzz/%: build/fuzzed/tests/fuzz/%.o build/fuzzed/tests/sim/modelled_guest.o \
		$(filter-out %/main.o,$(call objects,fuzzed,$(DAEMON_FOLDERS)))
	@mkdir -p $(@D)
	$(CLANG) $(SANITIZE) -fsanitize=fuzzer -o $@ $^ $(DAEMON_LIBS) -larchive -lz -lm

build/fuzz/sizes: build/fuzzed/cli/report/period.o
build/fuzz/files: $(patsubst %,build/fuzzed/guest-agent/%.o,config users)
build/fuzz/trace: $(patsubst %,build/fuzzed/cli/trace/%.o, \
	binary_reader blkparse cells layout reader request stream text_reader unwrap)

# Its threads outlive a dlclose(), so it stays loaded.
SHARED_LINK = $(CC) $(CFLAGS) $(HARDEN_LINK) $(LDFLAGS) -shared -Wl,-z,defs,-z,nodelete -o $@ \
	$(filter %.o,$^) -Wl,--version-script=$(filter %.map,$^) -lm -pthread
build/obj/guest-agent/lib/%.o build/obj/guest-agent/trim/%.o build/obj/common/procfile.o: \
	HARDEN += -fPIC

build/libaerostat.so.1: $(call objects,obj,guest-agent/lib) guest-agent/lib/aerostat.map
	$(SHARED_LINK) -Wl,-soname,$(@F)

build/libaerostat.so: build/libaerostat.so.1
	ln -sf $(<F) $@

build/libaerostat.a: $(call objects,obj,guest-agent/lib)
	$(AR) rcs $@ $^

build/libaerostat-trim.so: $(call objects,obj,guest-agent/trim) build/obj/guest-agent/lib/view.o \
		build/obj/common/procfile.o guest-agent/trim/trim.map
	$(SHARED_LINK)

# For the library where it is built.
build/aerostat.pc: guest-agent/lib/aerostat.pc.in common/version.h
	@mkdir -p $(@D)
	sed -e 's|@LIBDIR@|$${pcfiledir}|' -e 's|@INCLUDEDIR@|$${pcfiledir}/../guest-agent/lib|' \
		-e 's|@VERSION@|$(VERSION)|' $< >$@

build/man/%: docs/man/%.scd
	@mkdir -p $(@D)
	scdoc <$< >$@

build/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) $(HARDEN) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

build/sanitized/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(LANGUAGE) $(WARNINGS) $(SANITIZE) -MMD -MP -c -o $@ $<

build/fuzzed/%.o: %.c
	@mkdir -p $(@D)
	$(CLANG) $(LANGUAGE) $(SANITIZE) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

$(foreach kind,obj sanitized fuzzed,build/$(kind)/topology/parts.o): $(wildcard conf/dram/*)
in_agent = $(foreach kind,obj sanitized,$(patsubst %,build/$(kind)/guest-agent/%.o,$(1)))
$(call in_agent,probes): build/bpf/probes.skel.h
$(call in_agent,accesses access_probes record): build/bpf/accesses.skel.h

build/bpf/%.skel.h: guest-agent/%.bpf.c guest-agent/%_abi.h $(wildcard guest-agent/*.bpf.h)
	@mkdir -p $(@D)
	$(CLANG) $(BPF_LANGUAGE) -O2 -g -Wall $(WERROR) -c -o $(@D)/$*.debug.o $<
	$(BPFTOOL) gen object $(@D)/$*.o $(@D)/$*.debug.o
	$(BPFTOOL) gen skeleton $(@D)/$*.o name $*_bpf >$@

-include $(wildcard build/*/*/*.d build/*/*/*/*.d build/*/*/*/*/*.d)

lab: all $(addprefix build/,workload cache fragments show-ram pages make-history)

BUILD_PACKAGES = gcc libc6-dev pkg-config clang bpftool libbpf-dev libelf-dev zlib1g-dev \
	libvirt-dev libxml2-dev libev-dev libjson-c-dev libinih-dev libncurses-dev \
	libsystemd-dev libarchive-dev libnuma-dev libsqlite3-dev libmicrohttpd-dev scdoc \
	$(shell pkg-config --exists libcurl 2>/dev/null || echo libcurl4-gnutls-dev)
LAB_PACKAGES = libvirt-daemon libvirt-daemon-driver-qemu libvirt-clients qemu-system-x86 nbdkit \
	busybox-static cpio kmod e2fsprogs python3-libvirt time zstd
CHECK_PACKAGES = libcmocka-dev clang-format clang-tidy shellcheck flake8 mypy python3-pytest \
	python3-pytest-xdist xfsprogs libclang-rt-14-dev binutils valgrind blktrace dmidecode \
	redis-tools openjdk-17-jre-headless strace openssl
KERNEL_PACKAGES = flex bison bc xz-utils

include install.mk

deps:
	@scripts/install-packages $(BUILD_PACKAGES)
deps-lab:
	@scripts/install-packages $(BUILD_PACKAGES) $(LAB_PACKAGES)
deps-check:
	@scripts/install-packages $(BUILD_PACKAGES) $(LAB_PACKAGES) $(CHECK_PACKAGES)

page-idle-kernel:
	@scripts/install-packages $(BUILD_PACKAGES) $(LAB_PACKAGES) $(KERNEL_PACKAGES)
	@MAKEFLAGS= $(PYTHON) -m lab.page_idle_kernel

demo: deps-lab
	@$(MAKE) -s $(JOBS) lab
	@tests/lab/run tests/lab/scenarios/starved.ini --report build/demo-report.html

bench: deps-lab $(if $(filter hot-sets,$(or $(ONLY),hot-sets)),page-idle-kernel)
	@$(MAKE) -s $(JOBS) lab
	@$(PYTHON) -m bench $(ONLY) $(if $(PEERS),--peers '$(PEERS)')

check: deps-check
	$(MAKE) -s $(JOBS) WERROR=-Werror lab $(UNIT_TESTS) \
		$(addprefix build/sanitized/,$(PROGRAMS) simulate)
	$(MAKE) -s -j2 --keep-going beside-the-lab quick-lab-tests

# These take the time that the lab's guests leave idle.
beside-the-lab:
	nice -n 19 $(MAKE) -s lint unit cli-tests fuzz FUZZ_SECONDS=5

quick-lab-tests:
	$(PYTHON) -m pytest -m 'not slow'

C_FOLDERS = $(CLI_FOLDERS) balloon-driver hostd guest-agent guest-agent/actions guest-agent/lib \
	guest-agent/trim docs tests/unit tests/sim tests/fuzz \
	tests/lab/guest tests/lab/tools
C_FILES = $(wildcard $(addsuffix /*.[ch],$(C_FOLDERS)))

PURE_OBJECTS = $(call objects,obj,model policies policies/replacement)

lint: build/bpf/probes.skel.h build/bpf/accesses.skel.h $(PURE_OBJECTS)
	scripts/check-folders $(PURE_OBJECTS)
	clang-format --dry-run --Werror $(C_FILES)
	printf '%s\n' $(call sources,$(C_FOLDERS)) | \
		xargs -P $(shell nproc) -I{} clang-tidy --quiet {} -- $(LANGUAGE) -Iguest-agent/lib \
		-fno-caret-diagnostics
	clang-tidy --quiet guest-agent/*.bpf.c -- $(BPF_LANGUAGE) -fno-caret-diagnostics
	shellcheck .ci/run scripts/* tests/lab/run tests/lab/guest/init tests/lab/guest/program \
		tests/lab/guest/shell tests/lab/guest/become-debian conf/libvirt-hook conf/aerostat.bash \
		$(INSTALL_SCRIPTS)
	$(PYTHON) -m flake8 tests
	$(PYTHON) -m mypy

unit: $(UNIT_TESTS) build/sanitized/simulate
	set -e; for test in $(UNIT_TESTS); do $$test; done
	build/sanitized/simulate 50
	set -e; for seed in $(TELLING_SEEDS); do build/sanitized/simulate --replay $$seed >/dev/null; done

fuzz: $(addprefix fuzz-,$(FUZZERS))

# What it learns stays in build/fuzz/NAME.corpus, and an input that fails is saved beside that.
fuzz-%: build/fuzz/%
	@mkdir -p $<.corpus
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -close_fd_mask=2 -artifact_prefix=$<. \
		$<.corpus tests/fuzz/seeds/$* 2>$<.log || { tail -n 60 $<.log; exit 1; }
	@echo "$*: $$(tail -n 1 $<.log)"

cli-tests: $(addprefix build/,sanitized/aerostat sanitized/aerostat-agent fragments make-history \
		workload $(LIBRARIES))
	$(PYTHON) -m pytest tests/cli $(if $(ONLY),-k '$(ONLY)')

lab-tests: lab build/sanitized/aerostatd
	$(PYTHON) -m pytest $(if $(ONLY),-k '$(ONLY)')

format:
	clang-format -i $(C_FILES)

clean:
	rm -rf build
