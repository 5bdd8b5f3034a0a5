aerostatd(8)

# NAME

aerostatd - move the memory of KVM guests to where it saves the most time

# SYNOPSIS

*aerostatd* [_option_]...

# DESCRIPTION

*aerostatd* measures what memory is worth to each guest, and resizes the guests through their
balloons and virtio-mem devices. It stays in the foreground, and logs each move with its reason to
standard error. It needs root only where its libvirt does, and to read accessed bits. Guests keep
their sizes when it ends, and the next daemon goes on from there.

# OPTIONS

*--config* _file_
	Reads _file_ and _file_.d/\*.conf. See *aerostat.conf*(5).

*--check-config*
	Prints the configuration as it is understood, or its first error, and exits.

*--connect* _uri_
	The libvirt to manage. The default is as for *virsh*(1).

*--qmp* _socket_
	A QEMU that libvirt does not manage, by a monitor that nothing else uses. Repeat it for more.
	libvirt is then used only with *--connect*.

*--pool* _size_, *--policy* _name_
	As the keys of the same names in the configuration, which they override.

*--sampler* *page-idle*|*damon*|*none*|*auto*
	How to read the guests' accessed bits.

*--socket* _path_
	Where to answer *aerostat*(1).

*--state-dir* _dir_
	Where to keep the history, and what the next daemon needs to go on. A second daemon that names
	it will not start.

*--restore*
	Gives each guest its maximum, or its share where the pool is too small for that. Lifts every
	limit and hold, and exits. *aerostat-restore.service* runs this when systemd gives the daemon up.

*--wake*
	Brings back the memory blocks that a daemon left offline, and exits. It reads no configuration.

*--dry-run*
	Measures and plans, but resizes and moves nothing.

*--help*, *--version*
	Print that, and exit.

# SIGNALS

*SIGHUP*
	Reads the configuration again. If it has an error, the old one holds.

*SIGTERM*, *SIGINT*
	End the daemon, once it has given back any memory that is on trial or offline.

# FILES

_/etc/aerostat.conf_, _/run/aerostat/control_, _/var/lib/aerostat_
	The configuration, the socket, and the state and the history, for root.

_~/.config/aerostat.conf_, _$XDG_RUNTIME_DIR/aerostat/control_, _~/.local/state/aerostat_
	The same for other users.

# EXIT STATUS

2 after a bad argument, 1 after any other error, and else 0.

# SEE ALSO

*aerostat*(1), *aerostat-agent*(8), *aerostat.conf*(5)
