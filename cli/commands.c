#include "cli/commands.h"

#include <ctype.h>
#include <stdint.h>
#include <string.h>

#include "common/control_socket.h"

#define TRACE_OPTIONS " csv pages format columns compression page-size "
#define TRACE_HELP                                                                                 \
    "  --csv                 print CSV\n"                                                          \
    "  --page-size SIZE      for traces of bytes or addresses (default: 4K)\n"                     \
    "  --format NAME         blocks, addresses, ucsd, lackey, arc, cloudphysics, msr,\n"           \
    "                        blkparse, oracleGeneral, le64 or le32\n"                              \
    "  --columns ROLE,...    any other layout, such as time,-,offset,size\n"                       \
    "  --compression none    take its bytes as they are\n\n"                                       \
    "Format and compression are recognised from the content. - is standard input.\n\n"

const struct command COMMANDS[N_COMMANDS] = {
    {"status", "", 0, 0, "", run_status, "each guest's size, target and state, and the reason",
     "Example:\n  aerostat status --json | jq '.guests[] | select(.state == \"starved\").name'\n"},
    {"top", "", 0, 0, " once ", run_top, "a live view of sizes, working sets, stalls and curves",
     "  --once  print one frame, as it does when its output is no terminal\n\n"
     "Example:\n  aerostat top --once\n"},
    {"explain", "VM", 1, 1, "", run_explain, "its last moves, as predicted and as measured",
     "Example:\n  aerostat explain db\n"},
    {"doctor", "", 0, 0, "", run_doctor, "check the host and each guest, and say what mends a gap",
     "Example:\n  aerostat doctor || echo 'something to mend'\n"},
    {"what-if", "VM [SIZE]", 1, 2, "", run_what_if, "its runtime at another size, or at several",
     "Examples:\n  aerostat what-if db 8G\n  aerostat what-if db +2G\n  aerostat what-if db "
     "-25%\n"},
    {"curve", "VM", 1, 1, " csv ", run_curve, "its runtime and miss ratio at every size, plotted",
     "  --csv  print the points as CSV\n\nExample:\n  aerostat curve db --csv >db.csv\n"},
    {"report", "[PERIOD]", 0, SIZE_MAX,
     " html csv since until slowdown like price table state-dir pool prometheus "
     "match cacert cert key user password-file token-file ",
     run_report, "right sizes, room for more, trends and migrations",
     "PERIOD is like 7d, last month, 2026-11 or '1 Nov to 15 Nov'. The default is 30d\n"
     "for a host, and 7d for a fleet.\n\n"
     "  --since DATE          from then\n"
     "  --until DATE          to then, and all of that day\n"
     "  --slowdown SHARE      what a guest may lose in its busy hours (default: 5%)\n"
     "  --like VM             count how many more like this one fit\n"
     "  --price AMOUNT        of a GiB, such as '$4.50'\n"
     "  --html                print one page, with charts\n"
     "  --csv                 print a table as CSV\n"
     "  --table NAME          guests, pools, timeline or days; for a fleet, hosts or moves\n\n"
     "For a host:\n"
     "  --pool SIZE           try this pool too, or a change such as +64G\n"
     "  --state-dir DIR       read this history, and not the daemon's\n\n"
     "For a fleet:\n"
     "  --prometheus URL      the server that scrapes its hosts\n"
     "  --match LABELS        only these hosts, such as 'cluster=\"a\"'\n"
     "  --cacert FILE         the authority that signed the server's certificate\n"
     "  --cert FILE           a client certificate\n"
     "  --key FILE            its key\n"
     "  --user NAME           for basic authentication\n"
     "  --password-file FILE  that user's password\n"
     "  --token-file FILE     a bearer token\n\n"
     "Examples:\n"
     "  aerostat report last month --price '$4.50' --html >report.html\n"
     "  aerostat report --prometheus http://localhost:9090\n"},
    {"policy", "get|set|unset", 1, SIZE_MAX, "", run_policy, "show or change what a guest may have",
     "  get [VM]             each value and where it came from; the host's without VM\n"
     "  set VM KEY=VALUE...  write keys to its libvirt metadata, running or not\n"
     "  unset VM [KEY...]    remove those keys, or all\n\n"
     "Keys:\n"
     "  min, max      its bounds, such as 2G or 50%\n"
     "  nice          from -20 to 19; lower gets more\n"
     "  shares        1000 by default, or low, normal or high\n"
     "  max_slowdown  what it may lose under density or power; 2% by default\n"
     "  managed       no leaves it alone\n"
     "  backstop      yes lets the host swap it out if it ignores its balloon\n\n"
     "Examples:\n  aerostat policy set db min=4G nice=-5\n  aerostat policy unset db nice\n"},
    {"make-room", "SIZE", 0, 1, " for timeout cancel ", run_make_room,
     "free and keep memory for a guest about to start",
     "  --for VM        keep it for this guest, rather than for the next to start\n"
     "  --timeout TIME  how long to wait for the memory (default: 60s)\n"
     "  --cancel        give back what is kept\n\n"
     "Example:\n  aerostat make-room 8G --for db && virsh start db\n"},
    {"release", "VM", 1, 1, " timeout ", run_release, "give it all its memory, until it restarts",
     "  --timeout TIME  how long to wait for the memory (default: 60s)\n\n"
     "Example:\n  aerostat release db && virsh reboot db\n"},
    {"pause", "[VM]", 0, 1, "", run_pause, "stop resizing all guests, or one",
     "Example:\n  aerostat pause db\n"},
    {"resume", "[VM]", 0, 1, "", run_resume, "end a pause, or any hold on one guest",
     "Example:\n  aerostat resume db\n"},
    {"agent", "ACTION VM", 1, 2, " connect agent timeout ", run_agent,
     "install the agent in a guest, or uninstall it",
     "  install VM      add its channel, copy the agent in and start it, or upgrade it\n"
     "  uninstall VM    stop the agent, and remove it and its channel\n"
     "  --connect URI   its libvirt (default: the daemon's, or else as for virsh)\n"
     "  --agent FILE    the program to copy (default: the one that came with aerostat)\n"
     "  --timeout TIME  how long to wait for its first report (default: 60s)\n\n"
     "It goes through qemu-guest-agent. Without that, it prints the steps.\n\n"
     "Example:\n  aerostat agent install db\n"},
    {"ranks", "", 0, 0, " dmi ", run_ranks,
     "the DIMMs, which of them can rest, and what that saves",
     "  --dmi FILE  for the machine whose dmidecode output this is\n\n"
     "Examples:\n  aerostat ranks\n  ssh other sudo dmidecode | aerostat ranks --dmi -\n"},
    {"compare-goals", "[TIME]", 0, 1, "", run_compare_goals,
     "measure DRAM's power under the goals of performance and power",
     "It resizes the guests and moves their pages. Each of its three turns takes TIME\n"
     "(default: 20min), and then the configuration's goal holds again.\n\n"
     "Example:\n  aerostat compare-goals 1h\n"},
    {"mrc", "TRACE", 1, 1, TRACE_OPTIONS "sample sample-budget ", run_mrc,
     "a trace's misses under LRU at every size",
     "  --pages N,...         only these sizes, in pages or with a unit\n"
     "  --sample RATE         estimate from this share of the pages\n"
     "  --sample-budget SIZE  estimate in this much memory\n" TRACE_HELP "Examples:\n"
     "  aerostat mrc disk.csv.gz\n"
     "  aerostat mrc disk.csv.gz --pages 1G,4G --json\n"
     "  blkparse sda | aerostat mrc - --sample-budget 1M --csv\n"},
    {"replay", "TRACE...", 1, SIZE_MAX,
     TRACE_OPTIONS "policy prefetch observer dram power traffic set ", run_replay,
     "compare policies on a trace, or on several in one pool",
     "  --pages N,...         the sizes, in pages or with a unit\n"
     "  --policy NAME,...     lru, mru, lirs, region, bottom-most, opt or all; for several\n"
     "                        traces, lru (global), utility, idle-tax, age, fair or static\n"
     "  --prefetch NAME,...   none, spatial, proximity or all\n"
     "  --observer NAME,...   the curve as monitor, tracker, path, agent or all would see it\n"
     "  --dram PART           model energy: rdram, ddr2-fbdimm, ddr4-2400, ddr5-4800 or a file\n"
     "  --power NAME,...      dynamic, mrc-dynamic, static, mrc-static, always-on or all\n"
     "  --traffic KIND        cpu or dma (default: cpu for addresses, dma for blocks)\n"
     "  --set KEY=VALUE,...   change a model's numbers: see aerostat-trace(7)\n" TRACE_HELP
     "Examples:\n"
     "  aerostat replay disk.csv --policy lru,lirs,opt --pages 256M,1G\n"
     "  aerostat replay db.csv backup.csv --pages 1G\n"
     "  aerostat replay disk.csv --pages 1G --policy lru,bottom-most --dram ddr4-2400\n"},
};

void command_print_help(const struct command *command)
{
    if (command) {
        printf("Usage: aerostat %s %s%s[--json]\n\n%c%s.\n\n%s", command->name, command->operands,
               command->operands[0] ? " " : "", toupper(command->summary[0]), command->summary + 1,
               command->details);
        return;
    }

    puts("Usage: aerostat [--socket PATH] COMMAND [--json]\n\nCommands:");
    for (command = COMMANDS; command < COMMANDS + N_COMMANDS; command++)
        printf("  %s %-*s  %s\n", command->name, 19 - (int)strlen(command->name), command->operands,
               command->summary);
    puts("\nOptions:\n"
         "      --socket PATH  where aerostatd listens (default: " CONTROL_SYSTEM_SOCKET ")\n"
         "      --json         print JSON\n"
         "  -h, --help         show this help, or a command's own\n"
         "      --version      show the version\n\n"
         "Examples:\n"
         "  aerostat doctor\n"
         "  aerostat what-if db +2G\n"
         "  aerostat policy set db min=4G nice=-5\n\n"
         "Exit status: 0 done, 1 failed, 2 bad argument, 3 not permitted,\n"
         "4 not enough memory in time, 5 doctor or agent found gaps.");
}
