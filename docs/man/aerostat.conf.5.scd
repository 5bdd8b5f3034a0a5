aerostat.conf(5)

# NAME

aerostat.conf - configuration of aerostatd, and guests' policies

# DESCRIPTION

_/etc/aerostat.conf_ is an INI file, and may be missing. Files in _/etc/aerostat.conf.d_ that end in
_.conf_ are read after it, in order of name. Comments begin with *#* or *;*. Case does not matter.

A size needs a unit, as in 512M, 1.5GiB or 1,5 GB. Every unit is a power of 1024.

# [host]

*pool* = _size_ | _percent_ | *auto*
	The sum of the guests' sizes. By default it follows what the host can spare.

*reserve* = _size_ | _percent_ | *auto*
	What the host keeps for itself under *pool = auto*: by default 5%, and at least 512M.

*surge_reserve* = _size_ | _percent_ | *auto*
	What stays free of the pool while a guest is close to its floor: by default 5%, and at most 2G.
	Of the default, *utility* lends what lies above 1% of the pool to a guest that would be much faster with it.

*goal* = *performance* | *density* | *power*
	Hand out the whole pool, or take each guest down to its *max_slowdown*. *power* then packs their
	pages, and takes empty memory offline, so that DRAM ranks can rest.

*move_rate* = 256M
	Under *power*, the most that is moved between NUMA nodes in a second.

*policy* = *utility* | *idle-tax* | *age* | *fair* | *static*
	Divide the pool for the most speed, by shares with a tax on idle memory, by the age of pages,
	for equal slowdown, or by shares alone.

*idle_tax* = 75%
	An idle page is charged as 1 / (1 - tax) active ones.

*share_guarantee* = 90%
	Under *utility*, each guest keeps this much of the throughput that its share would give it.

*self_paging_bias* = 0
	Under *age*, a guest that grows past its share is niced down by this much.

*manual_hold* = 1h
	How long a guest is left at a size that somebody else gave it. May be *0* or *forever*.

*socket_group* = _group_ | *auto*
	Who may read from the control socket. By default the daemon's own group.

*dry_run* = *yes* | *no*
	Only observes, and makes *aerostatd --restore* do nothing. A change takes a restart. The
	default is *no*, but the installed file says *yes*.

*metrics* = *no* | *yes* | _port_ | _address_:_port_
	Where to serve Prometheus's metrics, over plain HTTP. *yes* is 127.0.0.1:9747, a bare port is
	on loopback too, and \*:9747 is on every interface. The default is *no*.

# [guest NAME]

_NAME_ is a name, a UUID or a glob. A name comes before any glob, and a later section before an
earlier one.

*min* = 0, *max* = 100%
	Its bounds, as a size or a share of its RAM. It is never taken below what it cannot give up.

*nice* = 0
	From -20 to 19. Each step down multiplies its weight by 1.25.

*shares* = 1000
	Its weight, in thousandths. Also *low*, *normal* and *high*: 500, 1000 and 2000.

*max_slowdown* = 2%
	How much longer its work may take under *density* or *power*.

*managed* = *yes* | *no*
	*no* leaves it at whatever size it has.

*backstop* = *no* | *yes*
	*yes* lets the host swap it out, if it ignores its balloon while the others need the memory.

# DOMAINS

Each *[domain* _name_*]* is physical memory that can rest alone. Together they must cover all of it.
Without them, *aerostat ranks* says what is used.

*range* = _from_-_to_, ...
	Its addresses, such as 4G-36G or 0x100000000-0x8ffffffff.

*ranks* = _n_, *sensors* = _name_, ...
	Optional: its ranks, and its DIMMs' temperature sensors as in _/sys/bus/i2c/devices_.

# METADATA

The same keys in a guest's libvirt metadata come before the configuration's, and travel with it:

```
virsh metadata db urn:aerostat:policy:1 --key aerostat --live --config \\
    --set '<policy min="512M" max="4G" nice="5"/>'
```

# SEE ALSO

*aerostat*(1), *aerostatd*(8)
