aerostat-agent.conf(5)

# NAME

aerostat-agent.conf - what the agent does for a guest's programs

# SYNOPSIS

_/etc/aerostat-agent.conf_++
_/etc/aerostat-agent.conf.d/\*.conf_

# DESCRIPTION

The files are optional, and have the syntax of *aerostat.conf*(5). A later file can change a key of an
earlier one. They are read when the agent starts, and *aerostat-agent --check-config* prints what
they say. Nothing in them can come from the host.

# [memnice]

*reclaim*
	*yes* has the agent take memory first from the processes that are niced down. Default: *no*.

# [cache]

*read_back*
	*yes* has the agent fill memory that the guest has just been granted with the evicted parts of
	the files and the swap that programs are reloading, and read back hot pages that a shrink has
	evicted. It opens those files for reading, and their cache is charged to the agent's cgroup.
	Default: *yes*.

# [action NAME]

Up to 16 actions each run in a process of their own. One fires when severity falls below its
*below*. It is undone once severity has been twice that for 10 s, and when the agent stops. That
wait doubles, up to 10 min, each time that it has to fire again soon. A JVM's also waits for room
for the heap that it had.

*type*
	*command*, the default, *redis* or *jvm*.

*user*
	Required. A name in _/etc/passwd_, or _UID_:_GID_.

*below*
	From 2 s to 1 h. Default: 10 min, and 30 min for Redis.

*every*
	How often it runs again while severity stays that low. Default: *forever*, which is once, for a
	command, 0.2 s for Redis and 2 s for a JVM.

*timeout*
	Default: 10 s for a command, 5 s for Redis and 60 s for a JVM.

## type = command

*run*, *undo*
	A program's whole path and its arguments, with quotes around any that has spaces. There is no
	shell. Its environment is *PATH*, *AEROSTAT_SEVERITY* in seconds, at most 3600, and
	*AEROSTAT_ROOM* in bytes. At the time-out its process group is killed. *undo* is optional.

*process*
	The name of the user's processes whose memory the command walks. It does not run while a fifth of
	one is in swap.

## type = redis

Moves *maxmemory* with the room, and never above what it was. It touches only a Redis that has a
*maxmemory* and an *allkeys-* policy. A *CONFIG REWRITE* meanwhile, as Sentinel makes, saves the
lowered limit.

*port*, *socket*
	Where it listens on this machine. Default: port 6379.

*password_file*
	A file whose first line is the password. Root reads it, and only a server of root's or of *user*'s
	gets it.

*least*
	The share of its own *maxmemory* that it always keeps. Default: 10%.

*miss_cost*
	What a miss costs its clients. Its keys are weighed by that, against the page cache and against
	other guests. Default: 1 ms.

## type = jvm

Lowers *MinHeapFreeRatio* and *MaxHeapFreeRatio* to 10 and 25 in up to 16 of the user's HotSpot JVMs,
and, while room is below 0, has each collect until its heap is about twice what is live. After a
collection it rests a hundred times as long. It starts no collection in a JVM
that is at its *-Xms*, or has a fifth of its memory in swap.

*process*
	Their name, as *ps -o comm* shows it. Default: *java*.

# EXAMPLE

```
[action cache]
type = redis
user = redis
```

# SEE ALSO

*aerostat-agent*(8), *aerostat*(3)
