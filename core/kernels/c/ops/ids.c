// Rising ids: their packed form, and their places in a set. The twins are in plain/ids.ts.
#include "kernel.h"

enum { LONGEST_VARINT = 9 }; // 63 bits

KERNEL(packIds) {
  REQUIRE(holds(args->packed, args->ids.length, LONGEST_VARINT));
  uint8_t *out = args->packed.data;
  int64_t last = 0;
  for (size_t i = 0; i < args->ids.length; last = args->ids.data[i++]) {
    REQUIRE(args->ids.data[i] >= last);
    uint64_t gap = (uint64_t)(args->ids.data[i] - last);
    for (; gap >= 128; gap >>= 7) *out++ = (uint8_t)(gap | 128);
    *out++ = (uint8_t)gap;
  }
  *result = (double)(out - args->packed.data);
  return NULL;
}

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
    if ((id += gap) > INT64_MAX) return NULL;
    args->ids.data[i] = (int64_t)id;
  }
  *result = at == args->packed.length;
  return NULL;
}

KERNEL(findRanges) {
  size_t ranges = args->set.length / 2;
  const int64_t *set = args->set.data;
  REQUIRE(args->places.length >= args->ids.length);
  for (size_t i = 0; i < args->ids.length; i++) {
    int64_t id = args->ids.data[i];
    size_t place = 0;
    for (size_t left = ranges; left > 1; left -= left / 2) place += set[2 * (place + left / 2)] <= id ? left / 2 : 0;
    args->places.data[i] = ranges && set[2 * place] <= id && id <= set[2 * place + 1] ? (int32_t)place : -1;
  }
  return NULL;
}
