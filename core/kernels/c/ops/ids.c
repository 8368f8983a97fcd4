// Rising ids: their packed form, and their ordinals. The twins are in plain/ids.ts.
#include "id-table.h"

enum { LONGEST_VARINT = 9 }; // 63 bits

KERNEL(unpackIds) {
  size_t at = 0;
  uint64_t id = 0;
  for (size_t i = 0; i < args->ids.length; i++) {
    uint64_t gap = 0, byte = 128;
    for (unsigned shift = 0; byte >= 128; shift += 7) {
      if (at == args->packed.length || shift == 7 * LONGEST_VARINT) return NULL;
      byte = args->packed.data[at++];
      gap |= (byte & 127) << shift;
    }
    id += gap;
    if (id > INT64_MAX) return NULL;
    args->ids.data[i] = (int64_t)id;
  }
  *result = at == args->packed.length;
  return NULL;
}

KERNEL(findOrdinals) {
  IdTable table = {args->firstIds, args->firstOrdinals};
  REQUIRE(is_id_table(table) && args->ordinals.length >= args->ids.length);
  for (size_t i = 0; i < args->ids.length; i++) args->ordinals.data[i] = (double)ordinal_of(table, args->ids.data[i]);
  return NULL;
}
