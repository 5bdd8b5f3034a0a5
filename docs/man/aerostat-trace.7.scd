aerostat-trace(7)

# NAME

aerostat-trace - the traces and models of aerostat mrc and aerostat replay

# FORMATS

Format and compression are recognised from the content. A range of bytes stands for every page that
it touches. A line that cannot be read, or an archive that is cut short, is an error.

*blocks*, *addresses*
	A page's number, or an address with 0x, on each line.

*ucsd*, *lackey*
	A CPU's loads and stores. The second is from *valgrind --tool=lackey --trace-mem=yes*.

*arc*, *cloudphysics*, *msr*, *blkparse*
	A disk's requests.

*oracleGeneral*, *le32*, *le64*
	libCacheSim's records, and little-endian page numbers.

Any other table is read by its header, or by *--columns*. One column is *page*, *object*, *sector*,
*offset*, *address* or *hex-address*. Beside it can be *size* in bytes, *count* in pages or sectors,
*time*, *op*, *disk*, and *-* for one to ignore.

# MODELS

These are the keys of *--set*, with their defaults.

*ranks*=8
	Ranks of DRAM, which share the frames evenly.

*window*=1024
	The pages at the bottom of the stack that bottom-most looks at. By default, at most a
	sixteenth of the size.

*memory*=1048576
	The pages of the machine that an observer watches.

*monitor_group*=1024, *tracker_group*=64
	Pages to a group of the monitor's and the tracker's stacks.

*scan_list*=2048, *scan_every*=10000
	The pages whose accessed bits the tracker scans, and the references between scans.

*tlb*=128, *buffer*=2048, *filter*=64, *log*=128
	The entries of path's hardware.

*hit*=10us, *miss*=1ms
	What a reference takes in a pool, and what a miss adds.

*idle_tax*=75%, *share_guarantee*=90%
	As in *aerostat.conf*(5).

*gap*
	The time between references: 100ns for a CPU, and 10us for DMA from a trace without times.

*epoch*=16.7us
	The time between decisions of mrc-static and mrc-dynamic.

*speed*=1
	How many times faster than its own times a trace is played.

# SEE ALSO

*aerostat*(1), *aerostat-agent*(8), *blkparse*(1)
