/* What is asked of a QEMU, and what its answers mean. A query is done when the link is idle. */
#pragma once

#include "balloon-driver/driver.h"
#include "balloon-driver/qmp_link.h"

enum { QOM_NAME_MAX = 160, DEVICE_ID_MAX = 64 };

struct qmp_description {
    struct qmp_link *link;
    struct guest_info info;
    char balloon_path[QOM_NAME_MAX];
    char channel_label[QOM_NAME_MAX];
    char virtio_mem_ids[VIRTIO_MEM_MAX_DEVICES][DEVICE_ID_MAX];
};

/* Also turns the guest's statistics on. The name stays empty if QEMU has none for it. */
void qmp_describe(struct qmp_link *link, struct qmp_description *ret);

/* Also brings the description's memory up to date. The sample's size is only the balloon's part. */
void qmp_sample(struct qmp_link *link, struct qmp_description *description, struct sample *ret);

/* @handler gets each reply. */
void qmp_resize(struct qmp_description *description, const struct resizing *resizing,
                qmp_handler *handler, void *context);
