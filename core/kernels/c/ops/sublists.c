// Rows into sublists, and back. The twins are in plain/sublists.ts.
#include "id-table.h"
#include "sublists.h"

enum { AHEAD = 8 };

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
