// Inner products of 32 rows with 32 columns of small integers, in the widest form that each instruction set has.
#ifndef UNQ_BYTE_PRODUCT_H
#define UNQ_BYTE_PRODUCT_H
#include "byte-dot.h"

// Columns lie within COLUMN_LEVELS of zero. Rows lie within ROW_LEVELS, and are stored plus ROW_OFFSET for the
// instructions that want one factor unsigned. The depth is a multiple of DEPTH_STEP.
enum { SIDE = 32, COLUMN_LEVELS = 127 };
#if defined(ISA_AMX)
enum { ROW_LEVELS = 127, ROW_OFFSET = 0, DEPTH_STEP = 64, WIDTH = 16 };
#elif defined(HAS_VNNI)
enum { ROW_LEVELS = 127, ROW_OFFSET = 128, DEPTH_STEP = 4, WIDTH = LANES };
#elif LANES > 4
enum { ROW_LEVELS = 63, ROW_OFFSET = 64, DEPTH_STEP = 4, WIDTH = LANES }; // two products must add up within 16 bits
#else
enum { ROW_LEVELS = 127, ROW_OFFSET = 0, DEPTH_STEP = 4, WIDTH = 4 };
#endif

typedef int32_t Sums __attribute__((vector_size(4 * WIDTH), may_alias));
typedef struct {
  _Alignas(64) int32_t at[SIDE][SIDE];
} Products;

// Rows are (SIDE, depth). Columns are (depth / 4, SIDE, 4), aligned to 64 bytes.
static inline void put_column(int8_t *columns, size_t column, const int8_t *values, size_t depth) {
  for (size_t p = 0; p < depth; p += 4) memcpy(columns + p * SIDE + column * 4, values + p, 4);
}

#if defined(ISA_AMX)
#include "amx.h"

static inline void begin_byte_products(void) { configure_tiles(); }
static inline void end_byte_products(void) { _tile_release(); }

static inline void byte_products(Products *out, const int8_t *rows, const int8_t *columns,
                                 UNUSED const int32_t *column_sums, size_t depth) {
  MEMORY_BARRIER();
  _tile_zero(0);
  _tile_zero(1);
  _tile_zero(2);
  _tile_zero(3);
  for (size_t p = 0; p < depth; p += 64) {
    _tile_loadd(4, rows + p, depth);
    _tile_loadd(6, columns + p * SIDE, 4 * SIDE);
    _tile_dpbssd(0, 4, 6);
    _tile_loadd(7, columns + p * SIDE + 64, 4 * SIDE);
    _tile_dpbssd(1, 4, 7);
    _tile_loadd(5, rows + 16 * depth + p, depth);
    _tile_dpbssd(2, 5, 6);
    _tile_dpbssd(3, 5, 7);
  }
  _tile_stored(0, &out->at[0][0], 4 * SIDE);
  _tile_stored(1, &out->at[0][16], 4 * SIDE);
  _tile_stored(2, &out->at[16][0], 4 * SIDE);
  _tile_stored(3, &out->at[16][16], 4 * SIDE);
}
#else
static inline void begin_byte_products(void) {}
static inline void end_byte_products(void) {}

static inline void byte_products(Products *out, const int8_t *rows, const int8_t *columns, const int32_t *column_sums,
                                 size_t depth) {
  enum { HEIGHT = WIDTH == 16 ? 8 : 4 };
  for (size_t i = 0; i < SIDE; i += HEIGHT)
    for (size_t j = 0; j < SIDE; j += 2 * WIDTH) {
      Sums sums[HEIGHT][2];
      for (size_t r = 0; r < HEIGHT; r++)
        for (size_t c = 0; c < 2; c++) sums[r][c] = ((const Sums *)(column_sums + j))[c] * -(int32_t)ROW_OFFSET;
      for (size_t p = 0; p < depth; p += 4) {
        const Sums *column = (const Sums *)(columns + p * SIDE + j * 4);
#pragma GCC unroll 8
        for (size_t r = 0; r < HEIGHT; r++) {
          int32_t four;
          memcpy(&four, rows + (i + r) * depth + p, 4);
          for (size_t c = 0; c < 2; c++) sums[r][c] = add_byte_products(sums[r][c], (Sums){0} + four, column[c]);
        }
      }
#pragma GCC unroll 8
      for (size_t r = 0; r < HEIGHT; r++)
        for (size_t c = 0; c < 2; c++) ((Sums *)&out->at[i + r][j])[c] = sums[r][c];
    }
}
#endif

#endif
