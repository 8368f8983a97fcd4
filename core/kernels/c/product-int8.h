// The 8-bit third of product.h. A word is four neighbours along k, and each line of a factor has a scale of its own.
//
// Without VNNI, the quickest product adds up in 16 bits: one sum for the first two bytes of the words, and one for the
// last two. So a line is scaled by the length of its longer half, such that no such sum can overflow, by Cauchy and
// Schwarz. With 32-bit sums a line is scaled by its largest value instead, which is about three times finer.
//
//   left:   BLOCK scales, then words (BLOCK, k / 4), or (k / 4, BLOCK) if it lay across; signed bytes plus ROW_OFFSET
//   right:  for each panel, PANEL scales, PANEL starting sums that undo the offset, then words (k / 4, PANEL)

enum { LEFT_LENGTH = 126, LEFT_HEAD = BLOCK + 16, RIGHT_HEAD = 2 * PANEL };
#ifdef ISA_NEON
enum { ROW_OFFSET = 0 };
#else
enum { ROW_OFFSET = 128 };
#endif
#if defined(ISA_NEON) || defined(HAS_VNNI)
enum { SUMS_IN_HALVES = 0, LARGEST_RIGHT = 127 };
#else
enum { SUMS_IN_HALVES = 1, LARGEST_RIGHT = 63 };
#endif

typedef int32_t Word __attribute__((may_alias));

// Lines are padded to whole vectors of bytes.
static inline size_t words_int8(size_t k) { return round_up(k, 4 * LANES) / 4; }
static inline size_t left_size_int8(size_t k) { return LEFT_HEAD + BLOCK * words_int8(k); }
static inline size_t panel_size_int8(size_t k) { return RIGHT_HEAD + PANEL * words_int8(k); }

// Rounding can lengthen a half by half a step in each place.
static inline float right_length(size_t k) {
  if (!SUMS_IN_HALVES) return LARGEST_RIGHT;
  float rounding = 0.5f * sqrtf((float)(k / 2 + 2));
  return fmaxf(1, INT16_MAX / (LEFT_LENGTH + rounding) - rounding);
}

INLINE vi vround(vf value) {
  const float rounder = 12582912.0f; // 1.5 * 2^23: adding it leaves the nearest integer in the low bits
  return (vi)((vu)(value + rounder) - (vu)vsplat(rounder));
}

// Four vectors of small integers as one of bytes, in order.
INLINE vi bytes_in_order(vi a, vi b, vi c, vi d) {
#if LANES == 16
  __m512i packed =
      _mm512_packs_epi16(_mm512_packs_epi32((__m512i)a, (__m512i)b), _mm512_packs_epi32((__m512i)c, (__m512i)d));
  return (vi)_mm512_permutexvar_epi32(_mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15), packed);
#elif LANES == 8
  __m256i packed =
      _mm256_packs_epi16(_mm256_packs_epi32((__m256i)a, (__m256i)b), _mm256_packs_epi32((__m256i)c, (__m256i)d));
  return (vi)_mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
#else
  int16x8_t low = vuzp1q_s16((int16x8_t)a, (int16x8_t)b);
  int16x8_t high = vuzp1q_s16((int16x8_t)c, (int16x8_t)d);
  return (vi)vuzp1q_s8((int8x16_t)low, (int8x16_t)high);
#endif
}

// The same, with each lane of the four making one word.
INLINE vi bytes_by_lane(vi a, vi b, vi c, vi d) {
  return (vi)(((vu)a & 255) | ((vu)b & 255) << 8 | ((vu)c & 255) << 16 | (vu)d << 24);
}

// Joins the squared sizes of two parts of a half: lengths where sums may overflow, or else largest values.
// Squares order as their bits do, and NaN's bits come above them all, so NaN spreads either way.
INLINE vf joined(vf a, vf b) {
  if (SUMS_IN_HALVES) return a + b;
#if LANES == 16
  return (vf)_mm512_max_epu32((__m512i)a, (__m512i)b);
#elif LANES == 8
  return (vf)_mm256_max_epu32((__m256i)a, (__m256i)b);
#else
  return (vf)vmaxq_u32((uint32x4_t)a, (uint32x4_t)b);
#endif
}

// What to multiply a line by, given its greater half's squared size. A line that is not finite gives NaN.
INLINE vf factor_for(vf square, float length) { return length / vsqrt(square + 1e-36f) + square * 0; }

INLINE vf line_part(const float *line, size_t at, size_t k, int relu) {
  vf value = vload_first(line + at, k > at ? k - at : 0);
  return relu ? vrelu(value) : value;
}

// The squared size of a line's greater half.
INLINE float greater_half(const float *line, size_t k, int relu) {
  vf sizes[4] = {0};
  for (size_t p = 0; p < k; p += 4 * LANES)
    for (size_t i = 0; i < 4; i++) {
      vf value = line_part(line, p + i * LANES, k, relu);
      sizes[i] = joined(sizes[i], value * value);
    }
  typedef float Four __attribute__((vector_size(16)));
  union {
    vf whole;
    Four fours[LANES / 4];
  } total = {joined(joined(sizes[0], sizes[1]), joined(sizes[2], sizes[3]))};
  if (!SUMS_IN_HALVES) return vlargest(total.whole) + vsum(total.whole * 0);
  for (size_t width = LANES / 8; width > 0; width /= 2)
    for (size_t i = 0; i < width; i++) total.fours[i] += total.fours[i + width];
  float first = total.fours[0][0] + total.fours[0][1];
  float second = total.fours[0][2] + total.fours[0][3];
  return (first > second ? first : second) + first * 0;
}

INLINE vi line_words(const float *line, size_t p, size_t k, float factor, int relu) {
  vi parts[4];
  for (size_t i = 0; i < 4; i++) parts[i] = vround(line_part(line, p + i * LANES, k, relu) * factor);
  return bytes_in_order(parts[0], parts[1], parts[2], parts[3]);
}

#define OFFSETS ((vi){0} + (int32_t)(ROW_OFFSET * 0x01010101u))

INLINE void pack_rows_int8(float *left, const float *data, size_t stride, size_t rows, size_t k, int relu) {
  float factors[BLOCK] = {0};
  for (size_t i = 0; i < rows; i++) factors[i] = greater_half(data + i * stride, k, relu);
  for (size_t i = 0; i < BLOCK; i += LANES) {
    vf factor = factor_for(vload(factors + i), LEFT_LENGTH);
    vstore(factors + i, factor);
    vstore(left + i, 1 / factor);
  }
  float *words = left + LEFT_HEAD;
  for (size_t i = 0; i < rows; i++)
    for (size_t p = 0; p < k; p += 4 * LANES, words += LANES)
      vstore(words, (vf)(line_words(data + i * stride, p, k, factors[i], relu) ^ OFFSETS));
}

// LANES lines that lie across, of which `count` exist. Their words go `stride` apart. Returns their scales.
INLINE vf pack_across_int8(float *words, size_t stride, Factor from, size_t count, size_t k, int is_right, int relu) {
  vf squares[4] = {0}, largest = {0};
#define STEP(p) line_part(from.data + (p) * from.stride, 0, (p) < k ? count : 0, relu)
  for (size_t p = 0; p < k; p += 4)
    for (size_t i = 0; i < 4; i++) {
      vf square = STEP(p + i) * STEP(p + i);
      squares[i] = joined(squares[i], square);
      if (is_right) largest = vmax(largest, square);
    }
  vf first = joined(squares[0], squares[1]);
  vf second = joined(squares[2], squares[3]);
  vf factor = factor_for(vmax(first, second) + first * 0, is_right ? right_length(k) : LEFT_LENGTH);
  if (is_right) factor = vmin(factor_for(largest, LARGEST_RIGHT), factor);
  for (size_t p = 0; p < k; p += 4, words += stride) {
    vi word = bytes_by_lane(vround(STEP(p) * factor), vround(STEP(p + 1) * factor), vround(STEP(p + 2) * factor),
                            vround(STEP(p + 3) * factor));
    vstore(words, (vf)(is_right ? word : word ^ OFFSETS));
  }
#undef STEP
  return 1 / factor;
}

static inline void pack_left_int8(float *left, Factor a, size_t rows, size_t k, int relu) {
  left[BLOCK] = (float)a.across;
  if (a.across)
    for (size_t i = 0; i < rows; i += LANES) {
      float *words = left + LEFT_HEAD + i;
      // The constants let the compiler drop every mask.
      int whole = i + LANES <= rows && k % 4 == 0 && !relu;
      vf scales = whole ? pack_across_int8(words, BLOCK, factor_from(a, i), LANES, k / 4 * 4, 0, 0)
                        : pack_across_int8(words, BLOCK, factor_from(a, i), rows - i, k, 0, relu);
      vstore(left + i, scales);
    }
  else if (k == 128 && !relu) pack_rows_int8(left, a.data, a.stride, rows, 128, 0);
  else if (k == 256 && !relu) pack_rows_int8(left, a.data, a.stride, rows, 256, 0);
  else if (k == 256) pack_rows_int8(left, a.data, a.stride, rows, 256, 1);
  else if (k == 192 && relu) pack_rows_int8(left, a.data, a.stride, rows, 192, 1);
  else if (relu) pack_rows_int8(left, a.data, a.stride, rows, k, 1);
  else pack_rows_int8(left, a.data, a.stride, rows, k, 0);
}

// Adds to each lane the inner product of that lane's four bytes in `row` and in `column`, or its two halves.
INLINE vi add_word_products(vi sums, vi row, vi column) {
#if defined(HAS_VNNI) || defined(ISA_NEON)
  return add_byte_products(sums, row, column);
#else
#if LANES == 16
  __m512i products = _mm512_maddubs_epi16((__m512i)row, (__m512i)column);
#else
  __m256i products = _mm256_maddubs_epi16((__m256i)row, (__m256i)column);
#endif
  // Given the intrinsic, GCC adds into a spare register and copies the sum back.
  __asm__("vpaddw %1, %0, %0" : "+v"(sums) : "v"(products));
  return sums;
#endif
}

INLINE vf finish_sums(vi sums) {
#if !defined(HAS_VNNI) && LANES == 16
  sums = (vi)_mm512_madd_epi16((__m512i)sums, _mm512_set1_epi16(1));
#elif !defined(HAS_VNNI) && LANES == 8
  sums = (vi)_mm256_madd_epi16((__m256i)sums, _mm256_set1_epi16(1));
#endif
  return __builtin_convertvector(sums, vf);
}

static inline void pack_right_int8(float *right, Factor b, size_t n, size_t k) {
  size_t used = ceil_div(k, 4);
  for (size_t j = 0; j < round_up(n, PANEL); j += LANES) {
    float *head = right + j / PANEL * panel_size_int8(k) + j % PANEL;
    float *words = head + RIGHT_HEAD;
    size_t count = n > j ? min_size(LANES, n - j) : 0;
    if (b.across && count == LANES && k % 4 == 0)
      vstore(head, pack_across_int8(words, PANEL, factor_from(b, j), LANES, k / 4 * 4, 1, 0));
    else if (b.across) vstore(head, pack_across_int8(words, PANEL, factor_from(b, j), count, k, 1, 0));
    else
      for (size_t i = 0; i < LANES; i++) {
        const float *line = factor_from(b, j + i).data;
        size_t length = i < count ? k : 0;
        vf largest = {0};
        for (size_t p = 0; p < length; p += LANES) {
          vf part = line_part(line, p, k, 0);
          largest = vmax(largest, part * part);
        }
        float factor = vmin(factor_for(vsplat(vlargest(largest)), LARGEST_RIGHT),
                            factor_for(vsplat(greater_half(line, length, 0)), right_length(k)))[0];
        head[i] = 1 / factor;
        for (size_t p = 0; p < k; p += 4 * LANES) {
          vi some = line_words(line, p, length, factor, 0);
          for (size_t w = 0; w < LANES; w++) ((Word *)words)[(p / 4 + w) * PANEL + i] = some[w];
        }
      }
    vi offsets = {0};
    for (size_t w = 0; ROW_OFFSET != 0 && w < used; w++)
      offsets = add_word_products(offsets, OFFSETS, (vi)vload(words + w * PANEL));
    typedef uint16_t UnsignedHalves __attribute__((vector_size(4 * LANES)));
    vstore(head + PANEL, SUMS_IN_HALVES ? (vf)(-(UnsignedHalves)offsets) : (vf)(-(vu)offsets));
  }
}

INLINE void strip_int8(float *out, size_t stride, const float *scales, const Word *words, size_t row_step,
                       size_t word_step, const float *panel, const float *bias, const int rows, size_t used) {
  vi sum[STRIP][2];
#pragma GCC unroll 8
  for (int i = 0; i < rows; i++)
    for (int half = 0; half < 2; half++) sum[i][half] = (vi)vload(panel + PANEL + half * LANES);
  const float *columns = panel + RIGHT_HEAD;
  for (const float *end = columns + used * PANEL; columns < end; columns += PANEL, words += word_step) {
    vi low = (vi)vload(columns);
    vi high = (vi)vload(columns + LANES);
#pragma GCC unroll 8
    for (int i = 0; i < rows; i++) {
      vi row = (vi){0} + words[i * row_step];
      sum[i][0] = add_word_products(sum[i][0], row, low);
      sum[i][1] = add_word_products(sum[i][1], row, high);
      KEEP_IN_REGISTER(sum[i][0]);
      KEEP_IN_REGISTER(sum[i][1]);
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < rows; i++)
    for (int half = 0; half < 2; half++) {
      vf scaled = finish_sums(sum[i][half]) * vload(panel + half * LANES);
      vstore(out + i * stride + half * LANES,
             vfma(scaled, vsplat(scales[i]), bias ? vload(bias + half * LANES) : vsplat(0)));
    }
}

static inline void multiply_int8(float *out, size_t stride, const float *left, const float *right, const float *bias,
                                 size_t rows, size_t n, size_t k) {
  size_t across = left[BLOCK] != 0;
  size_t row_step = across ? 1 : words_int8(k);
  size_t word_step = across ? BLOCK : 1;
  for (size_t j = 0; j < n; j += PANEL, right += panel_size_int8(k)) {
#define STRIP_OF(count)                                                                                                \
  strip_int8(out + i * stride + j, stride, left + i, (const Word *)left + LEFT_HEAD + i * row_step, row_step,          \
             word_step, right, bias ? bias + j : NULL, count, ceil_div(k, 4))
    size_t i = 0;
    for (; i + STRIP <= rows && rows - i != STRIP + 2; i += STRIP) STRIP_OF(STRIP);
    for (; i + 4 <= rows; i += 4) STRIP_OF(4);
    for (; i + 2 <= rows; i += 2) STRIP_OF(2);
    if (i < rows) STRIP_OF(1);
#undef STRIP_OF
  }
}
