# make install    into $(DESTDIR)$(PREFIX); or one of install-host, install-agent and install-library
# make uninstall  with the same variables; it has the same parts
# make deb        Debian packages, into build/deb

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
UNITDIR ?= $(PREFIX)/lib/systemd/system
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
# aerostatd reads /etc unless it is told otherwise, as the units of any other prefix tell it.
IS_SYSTEM = $(filter /usr /usr/local,$(abspath $(PREFIX)))
SYSCONFDIR ?= $(if $(IS_SYSTEM),,$(PREFIX))/etc
# For a system that lacks the static libraries to link its own.
AGENT = build/aerostat-agent

# Not to be set: aerostat finds the agent at ../libexec/aerostat from its own folder.
bindir = $(PREFIX)/bin
sbindir = $(PREFIX)/sbin
kitdir = $(PREFIX)/libexec/aerostat
datadir = $(PREFIX)/share/aerostat
docdir = $(PREFIX)/share/doc
mandir = $(PREFIX)/share/man
config = $(DESTDIR)$(SYSCONFDIR)/aerostat.conf
is_live = $(if $(DESTDIR),,$(IS_SYSTEM))

BUILD_PACKAGES += libgnutls28-dev
DEB_PACKAGES = build-essential debhelper
INSTALL_SCRIPTS = conf/aerostat-agent-setup.in tests/lab/guest/start-qga \
	$(wildcard debian/*.postinst debian/*.p*rm)

PARTS = host agent library
.PHONY: install uninstall $(PARTS:%=install-%) $(PARTS:%=uninstall-%) check-folders \
	check-stopped deb deps-packages

# What "aerostat agent install" runs in a guest, with the agent's units inside.
AGENT_UNITS = aerostat-agent.service aerostat-actions.service
build/aerostat-agent-setup: conf/aerostat-agent-setup.in $(AGENT_UNITS:%=conf/systemd/%)
	@mkdir -p $(@D)
	sed $(foreach unit,$(AGENT_UNITS),-e '/^@$(unit)@$$/{r conf/systemd/$(unit)' -e 'd}') $< | \
		sed '/^Exec/s|=/usr/sbin/|=/usr/local/sbin/|' >$@

build/aerostat build/sanitized/aerostat: | build/aerostat-agent-setup
%/aerostat: LIBS += -lgnutls

# Each part lists its files once, as calls of $(put MODE,FILES,FOLDER,FILTER,NAME), which installs
# or removes them. FILTER and NAME are optional.
define newline


endef
destination = "$(DESTDIR)$(3)/$(or $(5),$(notdir $(file)))"
$(PARTS:%=install-%): put = $(foreach file,$(2),$(if $(4), \
	$(4) $(file) | install -D -m $(1) /dev/stdin, \
	install -D -m $(1) $(file)) $(destination)$(newline))
$(PARTS:%=uninstall-%): put = $(foreach file,$(2),rm -f $(destination)$(newline))

put_manual = $(foreach page,$(1), \
	$(call put,644,build/man/$(page),$(mandir)/man$(subst .,,$(suffix $(page)))))
remove_if_empty = for folder in $(1); do rmdir "$(DESTDIR)$$folder" 2>/dev/null || true; done

config_option = $(if $(filter-out /etc,$(SYSCONFDIR)), --config $(SYSCONFDIR)/aerostat.conf)
as_unit = sed -e '/^Exec/s|=/usr/sbin/aerostatd|&$(config_option)|' \
	-e '/^Exec/s|=/usr/sbin/|=$(sbindir)/|'
as_hook = sed 's|^aerostat |$(bindir)/&|'
as_observer = sed 's/^\#dry_run = no$$/dry_run = yes/'
as_pc = sed -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(PREFIX)/include|' \
	-e 's|@VERSION@|$(VERSION)|'

define host_files
$(call put,755,build/aerostat,$(bindir))
$(call put,755,build/aerostatd,$(sbindir))
$(call put,755,$(AGENT),$(kitdir),,aerostat-agent)
$(call put,755,build/aerostat-agent-setup,$(kitdir))
$(call put,644,$(patsubst %,conf/systemd/%.service,aerostatd aerostat-restore),$(UNITDIR),$(as_unit))
$(call put,644,$(wildcard conf/prometheus/alerts.yml conf/grafana/*.json),$(datadir))
$(call put,644,conf/aerostat.bash,$(PREFIX)/share/bash-completion/completions,,aerostat)
$(call put,644,conf/aerostat.bash,$(PREFIX)/share/bash-completion/completions,,aerostatd)
$(call put,644,$(wildcard docs/*.md docs/*.svg docs/*.png),$(docdir)/aerostat)
$(call put,755,conf/libvirt-hook,$(docdir)/aerostat/examples,$(as_hook))
$(call put_manual,aerostat.1 aerostat.conf.5 aerostat-trace.7 aerostatd.8)
endef

define agent_files
$(call put,755,$(AGENT),$(sbindir),,aerostat-agent)
$(call put,644,$(AGENT_UNITS:%=conf/systemd/%),$(UNITDIR),$(as_unit))
$(call put,644,conf/udev/60-aerostat-agent.rules,$(UDEVDIR))
$(call put,644,conf/aerostat-agent.conf,$(docdir)/aerostat-agent/examples)
$(call put_manual,aerostat-agent.conf.5 aerostat-agent.8)
endef

define library_files
$(call put,755,build/libaerostat.so.1,$(LIBDIR))
$(call put,644,build/libaerostat.a,$(LIBDIR))
$(call put,755,build/libaerostat-trim.so,$(LIBDIR)/aerostat)
$(call put,644,guest-agent/lib/aerostat.h,$(PREFIX)/include)
$(call put,644,guest-agent/lib/aerostat.pc.in,$(LIBDIR)/pkgconfig,$(as_pc),aerostat.pc)
$(call put_manual,aerostat.3)
endef

install: $(PARTS:%=install-%)
uninstall: $(PARTS:%=uninstall-%)
$(PARTS:%=install-%): check-folders $(MAN_PAGES)
$(PARTS:%=uninstall-%): check-folders check-stopped

# They are written into units and aerostat.pc, which have no quoting in common.
check-folders: export FOLDERS = $(PREFIX)$(newline)$(LIBDIR)$(newline)$(SYSCONFDIR)
check-folders:
	@! printf '%s\n' "$$FOLDERS" | LC_ALL=C grep -v -m 1 -x '/[A-Za-z0-9/._+@=:~-]*' >/dev/null || { \
		echo "PREFIX, LIBDIR and SYSCONFDIR must be absolute paths of letters, digits and" \
			"/._+@=:~-" >&2; exit 1; }

# With the daemon gone, nothing would give the guests their memory back.
check-stopped:
	@[ -n "$(DESTDIR)" ] || [ -z "$(filter uninstall uninstall-host,$(MAKECMDGOALS))" ] || \
	! [ "/proc/$$(systemctl show -P MainPID aerostatd 2>/dev/null)/exe" -ef $(sbindir)/aerostatd ] || { \
		echo "aerostatd still runs. First: systemctl disable --now aerostatd &&" \
			"systemctl start aerostat-restore" >&2; exit 1; }

install-host: build/aerostat build/aerostatd build/aerostat-agent-setup $(AGENT)
	install -d "$(DESTDIR)$(datadir)"
	$(host_files)
	[ -e "$(config)" ] || [ -L "$(config)" ] || \
		$(as_observer) conf/aerostat.conf | install -D -m 644 /dev/stdin "$(config)"

# A configuration that anyone has changed stays, as does the state.
uninstall-host:
	$(host_files)
	! $(as_observer) conf/aerostat.conf | cmp -s - "$(config)" || rm "$(config)"
	@$(call remove_if_empty,$(kitdir) $(datadir) $(docdir)/aerostat/examples $(docdir)/aerostat)

install-agent: $(AGENT)
	$(agent_files)

uninstall-agent:
	$(agent_files)
	@$(call remove_if_empty,$(docdir)/aerostat-agent/examples $(docdir)/aerostat-agent)

install-library: $(addprefix build/,libaerostat.so.1 libaerostat.a libaerostat-trim.so)
	$(library_files)
	ln -sf libaerostat.so.1 "$(DESTDIR)$(LIBDIR)/libaerostat.so"
	-$(if $(is_live),ldconfig)

uninstall-library:
	$(library_files)
	rm -f "$(DESTDIR)$(LIBDIR)/libaerostat.so"
	@$(call remove_if_empty,$(LIBDIR)/aerostat)
	-$(if $(is_live),ldconfig)

# In a copy, since dpkg-buildpackage cleans the tree, and writes into it and beside it.
deb:
	@scripts/install-packages $(BUILD_PACKAGES) $(DEB_PACKAGES)
	rm -rf build/deb
	mkdir -p build/deb/aerostat
	tar -c --exclude=./build --exclude-vcs . | tar -x --no-same-owner -C build/deb/aerostat
	cd build/deb/aerostat && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage -b --no-sign
	rm -rf build/deb/aerostat
	@ls build/deb/*.deb

# For the slow tests, which install the packages in machines of Debian's own making.
deps-packages:
	@scripts/install-packages $(DEB_PACKAGES) lintian mmdebstrap fakeroot git
lab-tests: deps-packages build/sanitized/aerostat
cli-tests: all
