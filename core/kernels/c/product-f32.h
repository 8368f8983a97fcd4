// The float32 third of product.h. Left is (BLOCK, k); right is (panels, k, PANEL).

static inline size_t left_size_f32(size_t k) { return BLOCK * k; }
static inline size_t panel_size_f32(size_t k) { return PANEL * k; }

// to (columns, rows) = from (rows, columns), in strips that stay in the cache.
static inline void transpose_f32(float *to, size_t to_stride, const float *from, size_t from_stride, size_t rows,
                                 size_t columns) {
  for (size_t first = 0; first < rows; first += 8)
    for (size_t j = 0; j < columns; j++)
      for (size_t i = first; i < min_size(first + 8, rows); i++) to[j * to_stride + i] = from[i * from_stride + j];
}

static inline void pack_left_f32(float *left, Factor a, size_t rows, size_t k, int relu) {
  if (a.across) transpose_f32(left, k, a.data, a.stride, k, rows);
  else
    for (size_t i = 0; i < rows; i++) memcpy(left + i * k, a.data + i * a.stride, k * sizeof(float));
  if (relu)
    for (size_t i = 0; i < rows * k; i++) left[i] = left[i] < 0 ? 0 : left[i];
}

static inline void pack_right_f32(float *right, Factor b, size_t n, size_t k) {
  for (size_t j = 0; j < n; j += PANEL, right += PANEL * k) {
    size_t columns = min_size(PANEL, n - j);
    const float *from = factor_from(b, j).data;
    if (columns < PANEL) memset(right, 0, PANEL * k * sizeof(float));
    if (!b.across) transpose_f32(right, PANEL, from, b.stride, columns, k);
    else
      for (size_t p = 0; p < k; p++)
        for (size_t c = 0; c < columns; c += LANES)
          vstore(right + p * PANEL + c, vload_first(from + p * b.stride + c, columns - c));
  }
}

// As many rows as leave their sums in registers.
#if LANES == 16 || defined(ISA_NEON)
enum { STRIP = 8 };
#else
enum { STRIP = 6 };
#endif

INLINE void strip_f32(float *out, size_t stride, const float *left, const float *panel, const float *bias,
                      const int rows, size_t k) {
  vf sum[STRIP][2];
  for (int i = 0; i < rows; i++)
    for (int half = 0; half < 2; half++) sum[i][half] = bias ? vload(bias + half * LANES) : vsplat(0);
  for (size_t p = 0; p < k; p++) {
    vf low = vload(panel + p * PANEL);
    vf high = vload(panel + p * PANEL + LANES);
#pragma GCC unroll 8
    for (int i = 0; i < rows; i++) {
      sum[i][0] = vfma(vsplat(left[i * k + p]), low, sum[i][0]);
      sum[i][1] = vfma(vsplat(left[i * k + p]), high, sum[i][1]);
    }
  }
  for (int i = 0; i < rows; i++)
    for (int half = 0; half < 2; half++) vstore(out + i * stride + half * LANES, sum[i][half]);
}

static inline void multiply_f32(float *out, size_t stride, const float *left, const float *right, const float *bias,
                                size_t rows, size_t n, size_t k) {
  for (size_t j = 0; j < n; j += PANEL, right += PANEL * k) {
    const float *start = bias ? bias + j : NULL;
    size_t i = 0;
    // Two strips of four are faster than six rows and two single ones.
    for (; i + STRIP <= rows && rows - i != STRIP + 2; i += STRIP)
      strip_f32(out + i * stride + j, stride, left + i * k, right, start, STRIP, k);
    for (; i + 4 <= rows; i += 4) strip_f32(out + i * stride + j, stride, left + i * k, right, start, 4, k);
    for (; i < rows; i++) strip_f32(out + i * stride + j, stride, left + i * k, right, start, 1, k);
  }
}
