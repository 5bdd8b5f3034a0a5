aerostat(1)

# NAME

aerostat - see and steer the memory of KVM guests

# SYNOPSIS

*aerostat* [*--socket* _path_] _command_ [*--json*]

# DESCRIPTION

*aerostat* asks *aerostatd*(8). A _vm_ is a guest's name or its UUID. Members of the socket's group
may use the commands that change nothing.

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

# OPTIONS

*--socket* _path_
	Where the daemon listens. The default is _$XDG_RUNTIME_DIR/aerostat/control_ if that exists, and
	else _/run/aerostat/control_.

*--json*
	Prints JSON.

*--help*, *--version*
	After a command, *--help* describes that command.

# EXIT STATUS

*0*
	Done.

*1*
	The daemon cannot be reached, or has refused.

*2*
	A bad argument.

*3*
	Not permitted.

*4*
	The memory cannot be freed, or was not in time.

*5*
	*doctor* found gaps.

# ENVIRONMENT

*NO_COLOR*
	Turns colour off, unless it is empty.

# EXAMPLES

```
aerostat policy set db min=4G nice=-5
aerostat make-room 8G --for web && virsh start web
aerostat release win && virsh reboot win
```

# SEE ALSO

*aerostatd*(8), *aerostat-agent*(8), *aerostat.conf*(5), *virsh*(1)
