// Rows into pieces, and back. The twins are in plain/pieces.ts.
#include "id-table.h"
#include "pieces.h"

enum { AHEAD = 8 };

KERNEL(packPieces) {
  const Pieces all = PIECES(args);
  REQUIRE(are_pieces(all) && holds(args->codes, args->ordinals.length, all.columns));
  const int32_t *order = args->order.data, *end = order + args->order.length;
  for (const int32_t *source = order; source < end; source++) REQUIRE((size_t)*source < args->ordinals.length);
  for (size_t index = 0; index < all.rows.length; index++) {
    const Piece piece = piece_at(&all, index);
    REQUIRE(piece.blocks && piece.rows <= (size_t)(end - order));
    uint8_t *ordinals = ordinal_byte(&piece, 0);
    uint64_t pending = 0;
    size_t bits = 0;
    for (size_t row = 0; row < piece.rows; row++, order++) {
      size_t later = (size_t)order[end - order > AHEAD ? AHEAD : 0], stride = stride_at(&piece, row);
      __builtin_prefetch(args->codes.data + later * all.columns), __builtin_prefetch(args->ordinals.data + later);
      const uint8_t *from = args->codes.data + (size_t)*order * all.columns;
      double ordinal = args->ordinals.data[*order];
      REQUIRE(ordinal >= 0 && ordinal < (double)(1ull << all.ordinal_bits));
      uint8_t *to = code_at(&piece, row);
      for (size_t m = 0; m < piece.columns; m++) to[m * stride] = from[m];
      pending |= (uint64_t)ordinal << bits;
      for (bits += all.ordinal_bits; bits >= 8; bits -= 8, pending >>= 8) *ordinals++ = (uint8_t)pending;
    }
    if (bits) *ordinals = (uint8_t)pending;
  }
  return NULL;
}

KERNEL(unpackPieces) {
  const Pieces all = PIECES(args);
  IdTable table = {args->firstIds, args->firstOrdinals};
  REQUIRE(are_pieces(all) && is_id_table(table));
  for (size_t index = 0, at = 0; index < all.rows.length; index++) {
    const Piece piece = piece_at(&all, index);
    REQUIRE(piece.blocks && at + piece.rows <= min_size(args->ids.length, args->ordinals.length));
    REQUIRE(holds(args->codes, at + piece.rows, all.columns));
    for (size_t row = 0; row < piece.rows; row++, at++) {
      uint64_t ordinal = ordinal_at(&piece, row);
      copy_code(args->codes.data + at * all.columns, &piece, row, all.columns);
      args->ordinals.data[at] = (double)ordinal;
      args->ids.data[at] = id_of(table, ordinal);
    }
  }
  return NULL;
}
