// Rows into sublists, and back. The twins are in plain/sublists.ts.
#include "id-table.h"
#include "sublists.h"

enum { AHEAD = 8, ROWS_A_TASK = 512, SHORT_BYTES = 16 };

KERNEL(packSublists) {
  const Sublists all = SUBLISTS(args);
  REQUIRE(are_sublists(all) && holds(args->codes, args->ordinals.length, all.columns));
  const int32_t *order = args->order.data;
  const int32_t *end = order + args->order.length;
  for (const int32_t *source = order; source < end; source++) REQUIRE((size_t)*source < args->ordinals.length);
  for (size_t index = 0; index < all.rows.length; index++) {
    const Sublist sublist = sublist_at(&all, index);
    REQUIRE(sublist.blocks && sublist.rows <= (size_t)(end - order));
    uint8_t *ordinals = ordinal_byte(&sublist, 0);
    uint64_t pending = 0;
    size_t bits = 0;
    for (size_t row = 0; row < sublist.rows; row++, order++) {
      size_t later = (size_t)order[end - order > AHEAD ? AHEAD : 0];
      size_t stride = stride_at(&sublist, row);
      __builtin_prefetch(args->codes.data + later * all.columns);
      __builtin_prefetch(args->ordinals.data + later);
      const uint8_t *from = args->codes.data + (size_t)*order * all.columns;
      double ordinal = args->ordinals.data[*order];
      REQUIRE(ordinal >= 0 && ordinal < (double)(1ull << all.ordinal_bits));
      uint8_t *to = code_at(&sublist, row);
      for (size_t m = 0; m < sublist.columns; m++) to[m * stride] = from[m];
      pending |= (uint64_t)ordinal << bits;
      bits += all.ordinal_bits;
      for (; bits >= 8; bits -= 8) {
        *ordinals++ = (uint8_t)pending;
        pending >>= 8;
      }
    }
    if (bits) *ordinals = (uint8_t)pending;
  }
  return NULL;
}

KERNEL(unpackSublists) {
  const Sublists all = SUBLISTS(args);
  IdTable table = {args->firstIds, args->firstOrdinals};
  REQUIRE(are_sublists(all) && is_id_table(table));
  for (size_t index = 0, at = 0; index < all.rows.length; index++) {
    const Sublist sublist = sublist_at(&all, index);
    REQUIRE(sublist.blocks && at + sublist.rows <= min_size(args->ids.length, args->ordinals.length));
    REQUIRE(holds(args->codes, at + sublist.rows, all.columns));
    for (size_t row = 0; row < sublist.rows; row++, at++) {
      uint64_t ordinal = ordinal_at(&sublist, row);
      copy_code(args->codes.data + at * all.columns, &sublist, row, all.columns);
      args->ordinals.data[at] = (double)ordinal;
      args->ids.data[at] = id_of(table, ordinal);
    }
  }
  return NULL;
}

// The row that a place names, and the number of its sublist. All is zero if that is not one of these.
typedef struct {
  Sublist sublist;
  size_t index, row;
} Found;

static inline Found find_row(const pickHeads_args *args, const Sublists *all, size_t at) {
  double own = args->addresses.data[args->places.data[at]] - args->firstAddress;
  if (!(own >= 0 && own < (double)all->rows.length * SUBLIST_ROWS)) return (Found){0};
  size_t index = (size_t)own / SUBLIST_ROWS;
  return (Found){sublist_at(all, index), index, (size_t)own % SUBLIST_ROWS};
}

static void pick_task(const void *context, size_t task) {
  const pickHeads_args *args = context;
  const Sublists all = SUBLISTS(args);
  const int32_t *cells = given(args->sublistCells);
  size_t head = args->scanBytes;
  size_t end = min_size((task + 1) * ROWS_A_TASK, args->places.length);
  for (size_t at = task * ROWS_A_TASK; at < end; at++) {
    // Each byte of a code lies in a cache line of its own. The processor overlaps the loads of short ones unasked.
    const Found soon = head > SHORT_BYTES ? find_row(args, &all, min_size(at + 2, end - 1)) : (Found){0};
    for (size_t m = 0; soon.sublist.blocks && m < head; m++)
      __builtin_prefetch(code_at(&soon.sublist, soon.row) + m * stride_at(&soon.sublist, soon.row), 0, 2);
    const Found own = find_row(args, &all, at);
    if (!own.sublist.blocks) continue;
    uint8_t *code = args->codes.data + (size_t)args->places.data[at] * args->bytes;
    copy_code(code, &own.sublist, own.row, head);
    if (!cells) continue;
    code[head - 2] = (uint8_t)((uint32_t)cells[own.index] << 4 | (code[head - 2] & 15));
    code[head - 1] = (uint8_t)(cells[own.index] >> 4);
  }
}

KERNEL(pickHeads) {
  const Sublists all = SUBLISTS(args);
  REQUIRE(are_sublists(all) && args->scanBytes >= 1 && args->scanBytes <= min_size(all.columns, args->bytes));
  REQUIRE(!args->sublistCells.length || (args->sublistCells.length == all.rows.length && args->scanBytes >= 2));
  size_t room = min_size(args->addresses.length, args->codes.length / args->bytes);
  for (size_t at = 0; at < args->places.length; at++) {
    REQUIRE((size_t)args->places.data[at] < room);
    const Found own = find_row(args, &all, at);
    REQUIRE(!own.sublist.columns || (own.sublist.blocks && own.row < own.sublist.rows));
  }
  parallel(ceil_div(args->places.length, ROWS_A_TASK), pick_task, args);
  return NULL;
}
