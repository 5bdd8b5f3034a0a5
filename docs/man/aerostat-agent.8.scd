aerostat-agent(8)

# NAME

aerostat-agent - measure what memory is worth to this guest

# SYNOPSIS

*aerostat-agent*

*aerostat-agent what-if* [_seconds_]

*aerostat-agent record* [_seconds_] >_trace_

# DESCRIPTION

Run as root in a Linux guest, the agent reports to *aerostatd*(8) on the host, through the
virtio-serial port *org.aerostat.agent.0*. It waits for the port and for the daemon, so they can
start in any order. It is one static file, which *aerostat-agent.service* runs in a sandbox.

With *what-if* it needs no host. It watches for 60 s unless told otherwise, and prints this
machine's predicted runtime at other sizes.

With *record* it writes every read, write and fault of the page cache for that long, as a trace for
*aerostat mrc* and *aerostat replay*. It exits with 1 if it had to leave any out.

Its probes need a kernel with BTF. Where they do not load it uses the counters in _/proc_.

# OPTIONS

*--help*, *--version*
	Print that, and exit.

# ENVIRONMENT

*AEROSTAT_DEBUG*
	Set to 1, shows why the probes do not load.

# EXAMPLE

The guest's definition needs this device:

```
<channel type='unix'>
  <target type='virtio' name='org.aerostat.agent.0'/>
</channel>
```

# SEE ALSO

*aerostat*(1), *aerostatd*(8)
