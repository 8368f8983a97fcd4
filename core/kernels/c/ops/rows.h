// Kernels that work on each row of a batch apart, and whose arguments include `rows` and `width`.
#ifndef UNQ_ROWS_H
#define UNQ_ROWS_H
#include "simd.h"

// Passes that sum over rows split the columns instead, so that the order of the sums is fixed.
enum { TASK_FLOATS = 1 << 14, TASK_COLUMNS = 64 };

// Whether an array reaches to the end of a strided window.
#define spans(array, stride, rows, width) (!(rows) || !(width) || ((rows) - 1) * (stride) + (width) <= (array).length)

static inline size_t rows_a_task(size_t width) { return ceil_div(TASK_FLOATS, width); }

// Defines what a kernel does to one `row`. The task copies the arguments, so that stores cannot seem to change them.
#define ROW_PASS(name)                                                                                                 \
  INLINE void name##_row(const name##_args *args, size_t row);                                                         \
  static void name##_task(const void *context, size_t task) {                                                          \
    const name##_args args = *(const name##_args *)context;                                                            \
    size_t rows = rows_a_task(args.width);                                                                             \
    size_t end = min_size((task + 1) * rows, args.rows);                                                               \
    for (size_t row = task * rows; row < end; row++) name##_row(&args, row);                                           \
  }                                                                                                                    \
  INLINE void name##_row(const name##_args *args, size_t row)

// Runs that pass on every row.
#define over_rows(name) parallel(args->width ? ceil_div(args->rows, rows_a_task(args->width)) : 0, name##_task, args)

#endif
