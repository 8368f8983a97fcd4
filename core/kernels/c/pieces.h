// The pieces of a segment. plain/pieces.ts gives their layout.
#ifndef UNQ_PIECES_H
#define UNQ_PIECES_H
#include "kernel.h"
#include <string.h>

typedef struct {
  Bytes store;
  double store_start;
  Doubles starts;
  Ints rows;
  size_t columns, ordinal_bits;
} Pieces;
#define PIECES(args)                                                                                                   \
  (Pieces) { args->store, args->storeStart, args->pieceStarts, args->pieceRows, args->columns, args->ordinalBits }

typedef struct {
  uint8_t *blocks; // NULL if the piece does not lie within the store
  size_t rows, columns, ordinal_bits;
} Piece;

static inline int are_pieces(Pieces all) {
  return all.columns >= 1 && all.columns <= MAX_BYTES && all.ordinal_bits <= MAX_ORDINAL_BITS &&
         all.starts.length == all.rows.length;
}

static inline Piece piece_at(const Pieces *all, size_t index) {
  size_t rows = (size_t)all->rows.data[index], size = rows * all->columns + ceil_div(rows * all->ordinal_bits, 8);
  double start = all->starts.data[index] - all->store_start;
  int fits = rows <= PIECE_ROWS && start >= 0 && start + (double)(size + PIECE_SLACK) <= (double)all->store.length;
  return (Piece){fits ? all->store.data + (size_t)start : NULL, rows, all->columns, all->ordinal_bits};
}

// A row's first byte, and the distance to each next one.
static inline uint8_t *code_at(const Piece *piece, size_t row) {
  return piece->blocks + row / COLUMN_ROWS * COLUMN_ROWS * piece->columns + row % COLUMN_ROWS;
}
static inline size_t stride_at(const Piece *piece, size_t row) {
  return min_size(COLUMN_ROWS, piece->rows - row / COLUMN_ROWS * COLUMN_ROWS);
}

static inline uint8_t *ordinal_byte(const Piece *piece, size_t row) {
  return piece->blocks + piece->rows * piece->columns + row * piece->ordinal_bits / 8;
}

static inline uint64_t ordinal_at(const Piece *piece, size_t row) {
  uint64_t word;
  memcpy(&word, ordinal_byte(piece, row), sizeof word);
  return word >> row * piece->ordinal_bits % 8 & ((1ull << piece->ordinal_bits) - 1);
}

static inline void copy_code(uint8_t *code, const Piece *piece, size_t row, size_t bytes) {
  const uint8_t *from = code_at(piece, row);
  for (size_t m = 0, stride = stride_at(piece, row); m < bytes; m++) code[m] = from[m * stride];
}

#endif
