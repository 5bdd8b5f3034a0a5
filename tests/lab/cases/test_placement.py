"""The movers, on a real kernel with four nodes. The guests here stand still, so all of their pages
count as hot: make bench has guests that run, and tells hot from cold."""

import json

import pytest

from lab import MIB
from lab.host import Host
from lab.numa import BLOCKS, GIVE_BACK, NODES, TAKE_ALL, NumaHost, node_of
from lab.waiting import wait_for

SIZE = 128 * MIB
GUESTS = ["left", "right"]


@pytest.fixture(scope="module")
def booted():
    with Host() as host:
        numa = NumaHost(host, "6.12")
        numa.first_zones = numa.zones()
        for name in GUESTS:
            numa.start_still_guest(name, SIZE)
        yield numa


@pytest.fixture
def numa(booted):
    for name in GUESTS:
        booted.scatter(name)
    yield booted
    print(booted.run("aerostat --socket /tmp/control ranks; true"))
    booted.stop("aerostatd")
    print(booted.console()[-2000:])
    assert booted.offline() == set() and booted.zones() == booted.first_zones
    assert booted.oom_kills() == 0


def start(numa, *flags, config="", guests=GUESTS):
    numa.start_packing(guests, config, "--sampler=none", *flags)


def offline_nodes(numa):
    return {node_of(block) for block in numa.offline()}


def test_a_dry_run_shows_the_plan_and_moves_nothing(numa):
    before = numa.spread(GUESTS, SIZE)
    assert min(before.all) > SIZE / 4
    start(numa, "--dry-run")
    wait_for("the plan to be due", lambda: [
        domain["plan"] for domain in numa.ranks()["domains"] if domain["due_in_s"] is None
    ].count("empty") >= 2)

    ranks = numa.ranks()
    assert [dimm["size_bytes"] for dimm in ranks["dimms"]] == [numa.SIZE]
    assert (ranks["domains_from"], ranks["why_idle"]) == ("nodes", "this is a dry run")
    assert ranks["planned_watts"] < ranks["watts"] == ranks["awake_watts"]
    assert [domain["guest_bytes"] for domain in ranks["domains"]] == pytest.approx(before.all,
                                                                                   abs=8 * MIB)
    print(numa.run("aerostat --socket /tmp/control ranks"))
    assert numa.spread(GUESTS, SIZE) == before and numa.offline() == set()


def test_pages_are_packed_and_memory_comes_back_when_the_host_needs_it(numa):
    start(numa)
    pool = wait_for("the pool", lambda: numa.status()["pool_bytes"])
    wait_for("two nodes to go offline", lambda: len(offline_nodes(numa)) == 2)
    wait_for("the last pages", lambda: sum(numa.spread(GUESTS, SIZE).all[1:]) == 0)
    spread = numa.spread(GUESTS, SIZE)
    assert spread.all == spread.hot == [2 * SIZE, 0, 0, 0], "beside the one CPU"
    assert numa.status()["pool_bytes"] == pytest.approx(pool, rel=0.1)

    # All at once, as the daemon sees it. A slow rise would be met by its next plan instead.
    numa.run(f"killall -STOP aerostatd; {TAKE_ALL}; killall -CONT aerostatd")
    wait_for("the memory", lambda: numa.offline() == set())
    numa.run(GIVE_BACK)
    assert "back: the guests or the host need it" in numa.console()


def test_after_a_crash_its_own_blocks_come_back_and_no_others(numa):
    numa.run(f"echo offline >{BLOCKS}/memory20/state")
    start(numa)
    wait_for("a block to go", lambda: len(numa.offline()) > 2)
    numa.run("killall -KILL aerostatd; while pidof aerostatd; do sleep 0.1; done")
    numa.run("cp /tmp/state/offline-blocks /tmp/journal")
    taken = numa.offline() - {20}
    assert taken

    start(numa, "--dry-run")
    assert numa.offline() == {20}
    assert "a daemon is using it" in numa.run("aerostatd --wake --state-dir /tmp/state; true")
    numa.stop("aerostatd")

    numa.run(f"cp /tmp/journal /tmp/state/offline-blocks; echo offline >{BLOCKS}/memory{min(taken)}"
             "/state; aerostatd --wake --state-dir /tmp/state --config /absent")
    assert numa.offline() == {20}
    numa.run(f"echo online_movable >{BLOCKS}/memory20/state")


@pytest.mark.slow
def test_what_is_bound_huge_or_pinned_is_left(numa):
    huge = "/sys/devices/system/node/node1/hugepages/hugepages-2048kB/nr_hugepages"
    numa.start_still_guest("bound", 64 * MIB, ",host-nodes=0,policy=bind")
    pinned = 21
    numa.run(f"echo 2 >{huge}")
    numa.pin(pinned)
    start(numa, guests=[*GUESTS, "bound"])

    wait_for("the refusal", lambda: f"block {pinned} stays online" in numa.console())
    wait_for("the others to go", lambda: offline_nodes(numa) == {2, 3})
    assert pinned not in numa.offline() and numa.run(f"cat {huge}") == "2"
    assert numa.ranks()["unmoved"] == []
    assert numa.spread(["bound"], 0).all == [64 * MIB, 0, 0, 0]

    numa.run("aerostat --socket /tmp/control pause")
    wait_for("the pause", lambda: numa.offline() == set())
    numa.run(f"aerostat --socket /tmp/control resume; echo 0 >{huge}; killall pages; "
             "kill $(cat /tmp/bound.pid)")


@pytest.mark.slow
def test_a_cpuset_is_followed_and_a_node_that_a_process_needs_stays_online(numa):
    """As libvirt applies numatune. The second cgroup is somebody's container."""
    group = "/tmp/cgroup"
    numa.run(f"mkdir -p {group}; mount -t cgroup2 none {group}; cd {group}; "
             "echo +cpuset >cgroup.subtree_control; mkdir tuned other; echo 3 >other/cpuset.mems; "
             "sleep 999 & echo $! >other/cgroup.procs; cd /")
    start(numa)
    wait_for("the others to go", lambda: offline_nodes(numa) == {1, 2})

    numa.run("aerostat --socket /tmp/control make-room 64M")
    assert numa.offline() == set()
    numa.run(f"echo 2 >{group}/tuned/cpuset.mems; cat /tmp/left.pid >{group}/tuned/cgroup.procs; "
             "sleep 6; aerostat --socket /tmp/control make-room --cancel")
    wait_for("the new plan", lambda: offline_nodes(numa) == {1})
    assert numa.spread(["left"], SIZE).all == [0, 0, SIZE, 0]
    numa.run(f"cat /tmp/left.pid >{group}/cgroup.procs; kill $(cat {group}/other/cgroup.procs)")


@pytest.mark.slow
def test_an_operators_map_lets_part_of_a_node_rest(numa):
    halves = [f"[domain {i}]\nrange = {384 * i}M-{384 * (i + 1)}M\nranks = 4\n"
              for i in range(2 * NODES)]
    start(numa, config="".join(halves[:-1]))
    assert "leaves a hole: the memory at 0xa8000000" in numa.ranks()["own_map_problem"]

    numa.run(f"printf %b {json.dumps(halves[-1])} >>/tmp/conf; killall -HUP aerostatd")
    wait_for("the map", lambda: numa.ranks()["domains_from"] == "configuration")

    def half_rests():
        domains = numa.ranks()["domains"]
        return any(lower["plan"] != "empty" and upper["offline_bytes"] > 0
                   for lower, upper in zip(domains[::2], domains[1::2]))

    wait_for("half of a node to rest", half_rests)


@pytest.mark.slow
def test_the_goals_are_compared_by_the_hosts_meters(numa):
    """Files stand in for them: a counter that rises by 5 W, and a sensor."""
    zone, sensor = "/sys/class/powercap/intel-rapl:0:0", "/sys/class/hwmon/hwmon0"
    numa.run(f"mount -t tmpfs none /sys/class && mkdir -p {zone} {sensor} && "
             f"echo dram >{zone}/name && echo jc42 >{sensor}/name && "
             f"echo 41500 >{sensor}/temp1_input; while sleep 0.2; do "
             f"awk '{{printf \"%.0f\", $1 * 5e6}}' /proc/uptime >{zone}/new; "
             f"mv {zone}/new {zone}/energy_uj; done 2>/dev/null &")
    start(numa)
    turns = json.loads(numa.run("aerostat --socket /tmp/control compare-goals 40s --json "
                                "2>/dev/null"))["turns"]
    numa.run("umount -l /sys/class")

    assert [turn["offline_bytes"] > 0 for turn in turns] == [False, True, False]
    assert turns[1]["modelled_watts"] < turns[0]["modelled_watts"]
    assert [turn["measured_watts"] for turn in turns] == pytest.approx([5] * 3, rel=0.1)
    assert turns[0]["temperature_c"] == 41.5
    wait_for("its own goal", lambda: numa.status()["goal"] == "power")
