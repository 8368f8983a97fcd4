// The sublists of a segment. plain/sublists.ts gives their layout.
#ifndef UNQ_SUBLISTS_H
#define UNQ_SUBLISTS_H
#include "kernel.h"
#include <string.h>

typedef struct {
  Bytes store;
  double store_start;
  Doubles starts;
  Ints rows;
  size_t columns, ordinal_bits;
} Sublists;
#define SUBLISTS(args)                                                                                                 \
  (Sublists) { args->store, args->storeStart, args->sublistStarts, args->sublistRows, args->columns, args->ordinalBits }

typedef struct {
  uint8_t *blocks; // NULL if the sublist does not lie within the store
  size_t rows, columns, ordinal_bits;
} Sublist;

static inline int are_sublists(Sublists all) {
  return all.columns >= 1 && all.columns <= MAX_BYTES && all.ordinal_bits <= MAX_ORDINAL_BITS &&
         all.starts.length == all.rows.length;
}

static inline Sublist sublist_at(const Sublists *all, size_t index) {
  size_t rows = (size_t)all->rows.data[index];
  size_t size = rows * all->columns + ceil_div(rows * all->ordinal_bits, 8);
  double start = all->starts.data[index] - all->store_start;
  int fits = rows <= SUBLIST_ROWS && start >= 0 && start + (double)(size + SUBLIST_SLACK) <= (double)all->store.length;
  return (Sublist){fits ? all->store.data + (size_t)start : NULL, rows, all->columns, all->ordinal_bits};
}

// A row's first byte, and the distance to each next one.
static inline uint8_t *code_at(const Sublist *sublist, size_t row) {
  return sublist->blocks + row / COLUMN_ROWS * COLUMN_ROWS * sublist->columns + row % COLUMN_ROWS;
}
static inline size_t stride_at(const Sublist *sublist, size_t row) {
  return min_size(COLUMN_ROWS, sublist->rows - row / COLUMN_ROWS * COLUMN_ROWS);
}

static inline uint8_t *ordinal_byte(const Sublist *sublist, size_t row) {
  return sublist->blocks + sublist->rows * sublist->columns + row * sublist->ordinal_bits / 8;
}

static inline uint64_t ordinal_at(const Sublist *sublist, size_t row) {
  uint64_t word;
  memcpy(&word, ordinal_byte(sublist, row), sizeof word);
  return word >> row * sublist->ordinal_bits % 8 & ((1ull << sublist->ordinal_bits) - 1);
}

static inline void copy_code(uint8_t *code, const Sublist *sublist, size_t row, size_t bytes) {
  const uint8_t *from = code_at(sublist, row);
  for (size_t m = 0, stride = stride_at(sublist, row); m < bytes; m++) code[m] = from[m * stride];
}

#endif
