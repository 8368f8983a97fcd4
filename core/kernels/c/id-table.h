// Between ids and ordinals. plain/ids.ts describes the table.
#ifndef UNQ_ID_TABLE_H
#define UNQ_ID_TABLE_H
#include "kernel.h"

typedef struct {
  Longs first_ids, first_ordinals;
} IdTable;

static inline int is_id_table(IdTable table) {
  return table.first_ordinals.length == 0 || table.first_ordinals.length > table.first_ids.length;
}

// The last of `count` rising entries that does not exceed the value, or else the first.
static inline size_t place_of(const int64_t *rising, size_t count, int64_t value) {
  size_t place = 0;
  for (size_t left = count; left > 1; left -= left / 2) place += rising[place + left / 2] <= value ? left / 2 : 0;
  return place;
}

// Both give -1 for what the table lacks.
static inline int64_t id_of(IdTable table, uint64_t ordinal) {
  size_t ranges = table.first_ids.length;
  const int64_t *firsts = given(table.first_ordinals);
  if (!firsts) return ordinal < ranges ? table.first_ids.data[ordinal] : -1;
  if (!ranges || ordinal >= (uint64_t)firsts[ranges]) return -1;
  size_t range = place_of(firsts, ranges, (int64_t)ordinal);
  return (int64_t)((uint64_t)table.first_ids.data[range] + ordinal - (uint64_t)firsts[range]);
}

static inline int64_t ordinal_of(IdTable table, int64_t id) {
  size_t ranges = table.first_ids.length;
  size_t range = place_of(table.first_ids.data, ranges, id);
  const uint64_t *firsts = (const uint64_t *)given(table.first_ordinals);
  if (!ranges || id < table.first_ids.data[range]) return -1;
  uint64_t beyond = (uint64_t)id - (uint64_t)table.first_ids.data[range];
  if (!firsts) return beyond ? -1 : (int64_t)range;
  return beyond < firsts[range + 1] - firsts[range] ? (int64_t)(firsts[range] + beyond) : -1;
}

#endif
