/* Lists of pages that are numbered from 1, linked through an array with a node for each page. */
#pragma once

#include <stdint.h>

struct page_node {
    uint32_t above;
    uint32_t below;
    /* The owner's. */
    uint64_t mark;
};

/* Starts zeroed. */
struct page_list {
    uint32_t top;
    uint32_t bottom;
    uint32_t length;
};

static inline void page_list_push(struct page_list *list, struct page_node *nodes, uint32_t id)
{
    nodes[id].above = 0;
    nodes[id].below = list->top;
    *(list->top ? &nodes[list->top].above : &list->bottom) = id;
    list->top = id;
    list->length++;
}

static inline void page_list_remove(struct page_list *list, struct page_node *nodes, uint32_t id)
{
    uint32_t above = nodes[id].above;
    uint32_t below = nodes[id].below;

    *(above ? &nodes[above].below : &list->top) = below;
    *(below ? &nodes[below].above : &list->bottom) = above;
    list->length--;
}

static inline void page_list_raise(struct page_list *list, struct page_node *nodes, uint32_t id)
{
    page_list_remove(list, nodes, id);
    page_list_push(list, nodes, id);
}

/* Removes the bottom page, and returns it. */
static inline uint32_t page_list_pop(struct page_list *list, struct page_node *nodes)
{
    uint32_t id = list->bottom;

    page_list_remove(list, nodes, id);
    return id;
}
