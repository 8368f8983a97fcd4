// A query's nearest so far, as a heap with the farthest on top. Ties go to the lower id.
#ifndef UNQ_HEAP_H
#define UNQ_HEAP_H
#include "kernel.h"

// Unsigned, so that -1, which pads a short list, comes last. Doubles of zero or more order as their bits do, so ids
// that are kept as doubles can be read as these too.
typedef uint64_t Id __attribute__((may_alias));

typedef struct {
  double *distances;
  Id *ids;
  size_t size;
} Heap;

static inline int farther(double distance, Id id, double other_distance, Id other_id) {
  return (distance > other_distance) | ((distance == other_distance) & (id > other_id));
}

// Puts an entry in place of the one at `at`, and lets it sink to where it belongs.
static inline void replace_entry(Heap heap, size_t at, double distance, Id id) {
  double *distances = heap.distances;
  Id *ids = heap.ids;
  for (size_t child = 2 * at + 1; child < heap.size; at = child, child = 2 * at + 1) {
    if (child + 1 < heap.size) child += farther(distances[child + 1], ids[child + 1], distances[child], ids[child]);
    if (!farther(distances[child], ids[child], distance, id)) break;
    distances[at] = distances[child];
    ids[at] = ids[child];
  }
  distances[at] = distance;
  ids[at] = id;
}

// Turns the heap into a list, nearest first.
static inline void sort_heap(Heap heap) {
  while (heap.size > 1) {
    heap.size--;
    size_t last = heap.size;
    double distance = heap.distances[last];
    Id id = heap.ids[last];
    heap.distances[last] = heap.distances[0];
    heap.ids[last] = heap.ids[0];
    replace_entry(heap, 0, distance, id);
  }
}

#endif
