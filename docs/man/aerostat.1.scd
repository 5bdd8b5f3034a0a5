aerostat(1)

# NAME

aerostat - see and steer the memory of KVM guests

# SYNOPSIS

*aerostat* [*--socket* _path_] _command_ [*--json*]

# DESCRIPTION

*aerostat* asks *aerostatd*(8). A _vm_ is a guest's name or its UUID. Members of the socket's group
may use the commands that change nothing. *mrc* and *replay* read traces, and need no daemon.

# COMMANDS

*status*
	Each guest's size, target and state, and the reason.

*top* [*--once*]
	A live view of each guest's size, working set, stall, and runtime from its floor to its
	maximum. *q* quits, and the arrow keys scroll. With *--once* or no terminal, it prints one frame.

*explain* _vm_
	Its bounds and its share, and its last 16 moves with the predicted and the measured runtime.

*doctor*
	Checks the host and each guest, and prints a command for each gap. It changes nothing.

*what-if* _vm_ [_size_]
	Its predicted runtime at a size such as 8G, +2G or -25%, or at several.

*curve* _vm_ [*--csv*]
	Its runtime and miss ratio at every size.

*report* [_period_] [*--html* | *--csv* [*--table* _name_]]
	Each guest's right size, the room for more, what another pool would do, and the trend. It reads
	the daemon's history, or with *--prometheus* a fleet's metrics, and then advises migrations.

*policy get* [_vm_]
	Each value that holds for a guest, or for the host, and where it came from.

*policy set* _vm_ _key_=_value_...
	Writes keys to the guest's libvirt metadata. It need not be running. See *aerostat.conf*(5).

*policy unset* _vm_ [_key_...]
	Removes those keys from its metadata, or all.

*make-room* _size_ [*--for* _vm_] [*--timeout* _time_]
	Frees memory where that costs least, says the cost, and waits up to 60 s for it. The memory is
	kept for 5 minutes, or until that guest or else the next one starts. It is safe in a libvirt
	hook.

*make-room --cancel* [*--for* _vm_]
	Gives back what is kept.

*release* _vm_ [*--timeout* _time_]
	Gives a guest its max and waits for that. It keeps it until it restarts, or *resume*.

*pause* [_vm_]
	Stops resizing all guests, or holds one at its size.

*resume* [_vm_]
	Ends a pause of all guests, or any hold on one.

*agent install* _vm_ [*--connect* _uri_] [*--agent* _file_] [*--timeout* _time_]
	Adds the agent's channel, copies the agent in through qemu-guest-agent, starts it and waits for
	its first report. Run again, it upgrades. Without qemu-guest-agent it prints the steps.

*agent uninstall* _vm_
	Stops the agent, and removes it and its channel.

*ranks* [*--dmi* _file_]
	The DIMMs and power domains, how full and hot each is, the plan, and the modelled saving. With
	*--dmi*, for the machine whose *dmidecode*(8) output that is, and with no daemon.

*compare-goals* [_time_]
	Runs the goals performance, power and performance for 20 minutes each, and prints what DRAM drew.

*mrc* _trace_ [*--sample* _rate_] [*--sample-budget* _size_]
	A trace's misses under LRU at every size. They are exact, or estimated from that share of the
	pages or in that much memory.

*replay* _trace_ [*--policy* _name_,...] [*--prefetch* _name_,...]
	Its misses under lru, mru, lirs, region, bottom-most or opt, or under lru with the spatial or
	the proximity prefetcher. In any list, *all* is every one.

*replay* _trace_ *--observer* _name_,...
	The curve as monitor, tracker, path or agent would see it, with the error and the cost.

*replay* _trace_ *--dram* _part_ [*--power* _name_,...] [*--traffic* cpu|dma]
	Modelled energy, for rdram, ddr2-fbdimm, ddr4-2400, ddr5-4800 or a file. Idle ranks follow
	dynamic, static, mrc-dynamic, mrc-static or always-on.

*replay* _trace_ _trace_... *--pages* _size_ [*--policy* _name_,...]
	Modelled guests in one pool, under global lru and the daemon's policies.

# OPTIONS

*--socket* _path_
	Where the daemon listens. The default is _$XDG_RUNTIME_DIR/aerostat/control_ if that exists, and
	else _/run/aerostat/control_.

*--json*
	Prints JSON.

*--help*, *--version*
	After a command, *--help* describes that command.

# OPTIONS FOR REPORTS

A _period_ is like 7d, last month, 2026-11 or 1 Nov to 15 Nov. The default is 30d for a host, and
7d for a fleet.

*--since* _date_, *--until* _date_
	Its ends.

*--slowdown* _share_
	What a guest may lose in its busy hours. The default is 5%.

*--like* _vm_
	Counts how many more like this one fit.

*--price* _amount_
	Of a GiB, with any currency.

*--table* _name_
	For CSV: guests, pools, timeline or days, and for a fleet guests, hosts or moves.

*--pool* _size_, *--state-dir* _dir_
	For a host: another pool to try, such as +64G, and another history to read.

*--prometheus* _url_, *--match* _labels_
	The server that scrapes a fleet, and which of its hosts to take.

*--cacert* _file_, *--cert* _file_, *--key* _file_
	The server's authority, and a client certificate.

*--user* _name_, *--password-file* _file_, *--token-file* _file_
	Basic authentication, or a bearer token.

# OPTIONS FOR TRACES

A _trace_ of *-* is standard input. *aerostat-trace*(7) has the formats and the keys.

*--pages* _size_,...
	The sizes, in pages or with a unit.

*--page-size* _size_
	For traces of bytes or addresses. The default is 4K.

*--format* _name_, *--columns* _role_,..., *--compression none*
	Override what the content suggests.

*--set* _key_=_value_,...
	Changes the numbers in *replay*'s models.

*--csv*
	Prints CSV.

# EXIT STATUS

*0*
	Done.

*1*
	The daemon cannot be reached, or has refused, or a trace or a history cannot be read.

*2*
	A bad argument.

*3*
	Not permitted.

*4*
	The memory cannot be freed, or was not in time.

*5*
	*doctor* found gaps, or *agent* left something for you to do.

# ENVIRONMENT

*NO_COLOR*
	Turns colour off, unless it is empty.

# EXAMPLES

```
aerostat policy set db min=4G nice=-5
aerostat make-room 8G --for web && virsh start web
aerostat release win && virsh reboot win
aerostat replay disk.csv.gz --policy lru,lirs,opt --pages 1G,4G
```

# SEE ALSO

*aerostatd*(8), *aerostat-agent*(8), *aerostat.conf*(5), *aerostat-trace*(7), *virsh*(1)
