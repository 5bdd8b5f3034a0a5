aerostat-agent(8)

# NAME

aerostat-agent - measure what memory is worth to this guest

# SYNOPSIS

*aerostat-agent* [_options_] [*actions*]

*aerostat-agent severity* [*--json*]

*aerostat-agent memnice* _nice_ _command_...

*aerostat-agent memnice* [_nice_] *-p* _pid_...

*aerostat-agent what-if* [_seconds_]

*aerostat-agent record* [_seconds_] >_trace_

# DESCRIPTION

Run as root in a Linux guest, the agent reports to *aerostatd*(8) on the host, through the
virtio-serial port *org.aerostat.agent.0*. It waits for the port and for the daemon, so they can
start in any order. It is one static file, which *aerostat-agent.service* runs in a sandbox.

On the host, *aerostat agent install* _guest_ adds the port, copies the agent in and starts it.
Where the agent comes from its package instead, udev starts it when the port appears. To have it
without a port, run *systemctl enable --now aerostat-agent*.

It tells the guest's programs how hard memory is pressed, through *aerostat*(3), and runs the actions
in *aerostat-agent.conf*(5). With *actions* it runs only those.

*severity* prints what programs are told. *memnice* runs a command with a nice for memory, from -20
to 19, or sets or prints that of running processes. The nice *cpu* follows the CPU's again. Any user
can run these two, but only root can lower a nice, or set that of another user's process.

With *what-if* it needs no host. It watches for 60 s unless told otherwise, and prints this
machine's predicted runtime at other sizes.

With *record* it writes every read, write and fault of the page cache for that long, as a trace for
*aerostat mrc* and *aerostat replay*. It exits with 1 if it had to leave any out.

Its probes need a kernel with BTF. Where they do not load it uses the counters in _/proc_.

# OPTIONS

*--config* _file_
	Read that, and _file_.d, in place of _/etc/aerostat-agent.conf_.

*--check-config*
	Print what the configuration says, and exit.

*--no-actions*
	Leave them to *aerostat-agent actions*, as the units do.

*--help*, *--version*
	Print that, and exit.

# ENVIRONMENT

*AEROSTAT_DEBUG*
	Set to 1, shows why the probes do not load.

# FILES

_/usr/sbin/aerostat-agent_
	The agent of the package, which *aerostat agent* leaves alone.

_/usr/local/sbin/aerostat-agent_
	The one that *aerostat agent install* copies in.

_/var/log/aerostat-agent.log_
	That one's messages, in a guest without systemd.

# EXAMPLE

The guest's definition needs this device:

```
<channel type='unix'>
  <target type='virtio' name='org.aerostat.agent.0'/>
</channel>
```

# SEE ALSO

*aerostat*(1), *aerostat*(3), *aerostat-agent.conf*(5), *aerostatd*(8)
