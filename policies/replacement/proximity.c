/* The page proximity graph. The pages just above one in the LRU stack are those that followed its
 * last use. An edge to each gains weight whenever that happens again, and loses it otherwise. A
 * miss reads the pages that are a few edges away. The sizes are those of PATH, 6.3. */
#include "common/array.h"
#include "common/units.h"
#include "policies/replacement/prefetch.h"

enum { EDGES = 10, SCAN_WINDOW = 64, DEPTH = 3 };
enum { MOST_REACHED = 1 + EDGES * (1 + EDGES * (1 + EDGES)) };

/* So that an edge that has stopped being true goes within a few misses. */
enum { HEAVIEST = 4 };

struct vertex {
    uint32_t to[EDGES];
    uint8_t weights[EDGES];
    uint8_t n_edges;
};

struct proximity {
    struct prefetching prefetching;
    struct vertex *vertices;
    size_t n_vertices;

    /* Every page, resident or not. Its mark is 0 before its first use, and then says which of the
     * walks below last came by. */
    struct page_list stack;
    struct page_node *stack_nodes;
    size_t n_stack_nodes;
    uint64_t walks;
};

static void update_edges(struct proximity *graph, uint32_t id)
{
    struct page_node *nodes = graph->stack_nodes;
    struct vertex *vertex = &graph->vertices[id];
    uint64_t in_window = ++graph->walks;
    uint64_t has_edge = ++graph->walks;
    uint8_t n = 0;

    for (uint32_t i = 0, at = nodes[id].above; at && i < SCAN_WINDOW; i++, at = nodes[at].above)
        nodes[at].mark = in_window;

    for (size_t i = 0; i < vertex->n_edges; i++) {
        bool holds = EXCHANGE(nodes[vertex->to[i]].mark, has_edge) == in_window;

        vertex->to[n] = vertex->to[i];
        vertex->weights[n] =
            (uint8_t)(holds ? min_u64(vertex->weights[i] + 1U, HEAVIEST) : vertex->weights[i] - 1U);
        if (vertex->weights[n] > 0)
            n++;
    }

    for (uint32_t i = 0, at = nodes[id].above; at && i < SCAN_WINDOW && n < EDGES;
         i++, at = nodes[at].above) {
        if (nodes[at].mark == in_window) {
            vertex->to[n] = at;
            vertex->weights[n++] = 1;
        }
    }
    vertex->n_edges = n;
}

/* Breadth first, and no further than the pool holds. */
static void fetch_neighbours(struct proximity *graph, uint32_t id)
{
    size_t most = min_u64(1 + prefetching_pool_pages(&graph->prefetching), MOST_REACHED);
    uint32_t reached[MOST_REACHED];
    size_t n = 0;

    reached[n++] = id;
    graph->stack_nodes[id].mark = ++graph->walks;
    for (size_t depth = 0, at = 0; depth < DEPTH; depth++) {
        for (size_t end = n; at < end; at++) {
            const struct vertex *vertex = &graph->vertices[reached[at]];

            for (size_t i = 0; i < vertex->n_edges && n < most; i++)
                if (EXCHANGE(graph->stack_nodes[vertex->to[i]].mark, graph->walks) != graph->walks)
                    reached[n++] = vertex->to[i];
        }
    }

    for (size_t i = 1; i < n; i++)
        prefetching_fetch(&graph->prefetching, reached[i], true);
}

static int use(struct cache *cache, const struct reference *reference)
{
    struct proximity *graph = (struct proximity *)cache;
    uint32_t id = reference->id;
    bool is_miss = prefetching_use(&graph->prefetching, id);

    if (graph->stack_nodes[id].mark && is_miss) {
        update_edges(graph, id);
        fetch_neighbours(graph, id);
    }
    if (EXCHANGE(graph->stack_nodes[id].mark, ++graph->walks))
        page_list_remove(&graph->stack, graph->stack_nodes, id);
    page_list_push(&graph->stack, graph->stack_nodes, id);
    return is_miss;
}

static int reserve(struct cache *cache, uint32_t last_id)
{
    struct proximity *graph = (struct proximity *)cache;
    size_t n = (size_t)last_id + 1;

    return ARRAY_RESERVE(graph->vertices, graph->n_vertices, n)
               ?: ARRAY_RESERVE(graph->stack_nodes, graph->n_stack_nodes, n);
}

static void clear(struct cache *cache)
{
    struct proximity *graph = (struct proximity *)cache;

    free(graph->vertices);
    free(graph->stack_nodes);
}

const struct replacement PREFETCH_PROXIMITY = {
    .name = "proximity",
    .state_bytes = sizeof(struct proximity),
    .use = use,
    .reserve = reserve,
    .clear = clear,
};
