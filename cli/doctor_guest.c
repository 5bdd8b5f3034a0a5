/* The doctor's checks of one guest. */
#include <string.h>

#include "balloon-driver/obstacles.h"
#include "cli/findings.h"
#include "cli/terminal.h"
#include "common/wire.h"

struct patient {
    json_object *findings;
    json_object *guest;
    json_object *devices;
    bool is_libvirts;
    /* Ready for a shell. */
    struct text name;
    struct text uri;
    struct text config;
};

static void add(const struct patient *patient, const char *check, enum verdict verdict,
                const char *text, const char *remedy)
{
    findings_add(patient->findings, &(struct finding){json_text(patient->guest, "name"), check,
                                                      verdict, text, remedy});
}

static bool is_between_times(const struct patient *patient)
{
    return json_says(patient->guest, "state", "warming-up") ||
           json_says(patient->guest, "state", "paused");
}

static void check_balloon(const struct patient *patient)
{
    bool has_balloon = json_truth(patient->devices, "balloon");

    if (!has_balloon && !json_truth(patient->devices, "virtio_mem") &&
        json_text(patient->devices, "obstacle")[0])
        add(patient, "balloon", VERDICT_GAP, OBSTACLE_NO_BALLOON "; add one, and start it again",
            patient->is_libvirts ? FORMAT("virt-xml -c %s %s --edit --memballoon model=virtio",
                                          patient->uri.text, patient->name.text)
                                 : "qemu-system-x86_64 ... -device virtio-balloon");
    else if (has_balloon && json_says(patient->guest, "state", "unseen") &&
             json_truth(patient->guest, "answers"))
        add(patient, "balloon", VERDICT_GAP, json_text(patient->guest, "reason"),
            "sudo modprobe virtio_balloon  # in the guest");
    else if (json_says(patient->guest, "state", "stuck") ||
             json_says(patient->guest, "state", "unseen") || is_between_times(patient))
        add(patient, "balloon", VERDICT_NOTE, json_text(patient->guest, "reason"), NULL);
    else if (json_truth(patient->devices, "virtio_mem"))
        add(patient, "balloon", VERDICT_OK, has_balloon ? "virtio-mem and a balloon" : "virtio-mem",
            NULL);
    else
        add(patient, "balloon", VERDICT_OK, "virtio", NULL);
}

static void check_passthrough(const struct patient *patient)
{
    const char *obstacle = json_text(patient->devices, "obstacle");

    if (!obstacle[0] || strcmp(obstacle, OBSTACLE_NO_BALLOON) == 0)
        add(patient, "passthrough", VERDICT_OK, "nothing pins its memory", NULL);
    else
        add(patient, "passthrough", VERDICT_GAP, FORMAT("%s; change that, or opt it out", obstacle),
            patient->is_libvirts ? FORMAT("aerostat policy set %s managed=no", patient->name.text)
                                 : FORMAT("printf '[guest \"%%s\"]\\nmanaged = no\\n' %s >>%s",
                                          patient->name.text, patient->config.text));
}

static void check_channel(const struct patient *patient)
{
    bool can_plug = json_truth(patient->devices, "serial_bus");

    if (json_truth(patient->devices, "channel"))
        add(patient, "channel", VERDICT_OK, WIRE_CHANNEL_NAME, NULL);
    else if (patient->is_libvirts)
        add(patient, "channel", VERDICT_GAP,
            can_plug ? "it has no channel for the agent; aerostat agent install adds one, or this"
                     : "it has no channel for the agent; add one, and start it again",
            FORMAT("echo \"<channel type='unix'><target type='virtio' name='" WIRE_CHANNEL_NAME
                   "'/></channel>\" | virsh -c %s attach-device %s /dev/stdin %s",
                   patient->uri.text, patient->name.text, can_plug ? "--persistent" : "--config"));
    else
        add(patient, "channel", VERDICT_GAP, "it has no channel for the agent",
            "qemu-system-x86_64 ... -device virtio-serial "
            "-chardev socket,id=aerostat,path=PATH,server=on,wait=off "
            "-device virtserialport,chardev=aerostat,name=" WIRE_CHANNEL_NAME);
}

static void check_agent(const struct patient *patient)
{
    const char *problem = json_text(patient->guest, "problem");

    if (json_says(patient->guest, "evidence", "agent"))
        add(patient, "agent", VERDICT_OK, "reporting", NULL);
    else if (json_says(patient->guest, "evidence", "agent-counters"))
        add(patient, "agent", VERDICT_GAP, "its probes do not load, which takes root and BTF",
            "sudo AEROSTAT_DEBUG=1 aerostat-agent  # in the guest, to see why");
    else if (is_between_times(patient))
        add(patient, "agent", VERDICT_NOTE, "none reports yet: ask again once the guest runs",
            NULL);
    else
        add(patient, "agent", VERDICT_GAP, problem[0] ? problem : "no agent reports",
            patient->is_libvirts
                ? FORMAT("aerostat agent install %s", patient->name.text)
                : "sudo sh aerostat-agent-setup install aerostat-agent  # in the guest, once you "
                  "have copied both there");
}

static void check_policy(const struct patient *patient)
{
    if (json_text(patient->guest, "policy_problem")[0])
        add(patient, "policy", VERDICT_GAP, json_text(patient->guest, "policy_problem"),
            json_truth(patient->guest, "bad_metadata")
                ? FORMAT("aerostat policy get %s && aerostat policy unset %s  # and set it again",
                         patient->name.text, patient->name.text)
                : FORMAT("aerostat policy get %s", patient->name.text));
    else if (json_bytes(patient->guest, "size_bytes") > json_bytes(patient->guest, "high_bytes") &&
             json_truth(patient->guest, "managed"))
        add(patient, "policy", VERDICT_NOTE, "it has yet to come down to its max", NULL);

    if (json_says(patient->guest, "state", "contested"))
        add(patient, "managers", VERDICT_GAP,
            "another program keeps resizing it, so Aerostat leaves it alone; stop that one first",
            FORMAT("aerostat resume %s", patient->name.text));
    else if (json_says(patient->guest, "state", "held"))
        add(patient, "hold", VERDICT_NOTE, json_text(patient->guest, "reason"),
            FORMAT("aerostat resume %s", patient->name.text));
}

static void check_backstop(const struct patient *patient)
{
    const char *problem = json_text(patient->guest, "backstop_problem");

    if (problem[0])
        add(patient, "backstop", VERDICT_GAP, problem,
            strstr(problem, "no swap")
                ? "sudo swapon --all  # once /etc/fstab has some"
                : FORMAT("aerostat policy set %s backstop=no", patient->name.text));
}

void check_guest(json_object *findings, json_object *status, json_object *guest)
{
    json_object *devices = json_object_object_get(guest, "devices");
    const struct patient patient = {
        .findings = findings,
        .guest = guest,
        .devices = devices,
        .is_libvirts = json_says(devices, "driver", "libvirt"),
        .name = text_quoted(typable_name(guest)),
        .uri = text_quoted(json_text(status, "uri")),
        .config = text_quoted(json_text(status, "config")),
    };

    check_policy(&patient);
    if (!json_truth(guest, "managed")) {
        add(&patient, "policy", VERDICT_NOTE, "it has opted out, and is left alone", NULL);
        return;
    }

    check_balloon(&patient);
    check_passthrough(&patient);
    check_channel(&patient);
    check_agent(&patient);
    check_backstop(&patient);
}
