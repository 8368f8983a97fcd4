// The beam search that finds a vector's nibbles. Its twin is in plain/nibbles.ts.
#include "nibbles.h"
#include <float.h>
#include <math.h>

enum { TASK_ROWS = 8, PATHS_AT_ONCE = 4, PATH_ROOM = MAX_BEAM + PATHS_AT_ONCE, MOST_PASSES = 24, PLACES_AT_ONCE = 8 };

// One nibble, made ready: a path that has the rest r scores base + own[word] + <r, slopes[.][word]>.
typedef struct {
  _Alignas(64) float slopes[NIBBLE_SPAN][NIBBLE_WORDS], own[NIBBLE_WORDS];
  float words[NIBBLE_WORDS][NIBBLE_SPAN];
  float growth[NIBBLE_SPAN]; // of each axis's share, from this nibble to the next
  size_t reach;              // the axes that its codewords use, which are few where each has many bits
} Step;

typedef struct {
  const nibbleEncode_args *args;
  Step *steps;
} Search;

typedef struct {
  _Alignas(64) float rests[PATH_ROOM][NIBBLE_SPAN], scores[PATH_ROOM][NIBBLE_WORDS];
  float leaving[PATH_ROOM][2 * NIBBLE_SPAN]; // a rest after its codeword, then zeros, from which the next span is cut
  float bases[PATH_ROOM];
  uint16_t chosen[][MAX_BEAM + 4 * NIBBLE_WORDS]; // for each nibble: the parent of each path times 16, plus its word
} Beam;

static void prepare_step(Step *step, const nibbleEncode_args *args, size_t m) {
  size_t start = (size_t)args->starts.data[m];
  size_t stride = (size_t)args->starts.data[m + 1] - start;
  const float *shares = args->shares.data + m * NIBBLE_SPAN;
  int is_last = m + 2 == args->starts.length;
  memset(step, 0, sizeof *step);
  for (size_t j = 0; j < min_size(NIBBLE_SPAN, args->width - start); j++) {
    step->growth[j] = (j < stride || is_last ? 1 : shares[NIBBLE_SPAN + j - stride]) - shares[j];
    for (size_t word = 0; word < NIBBLE_WORDS; word++) {
      float value = args->codewords.data[m * NIBBLE_FLOATS + word * NIBBLE_SPAN + j];
      step->words[word][j] = value;
      if (value != 0) step->reach = j + 1;
      step->slopes[j][word] = -2 * shares[j] * value;
      step->own[word] += shares[j] * value * value;
    }
  }
}

// Scores each word on each path, and returns the least score. Paths past `live` get infinite ones.
INLINE float score_paths(Beam *beam, const Step *step, size_t live) {
  vf least = vsplat(INFINITY);
  for (size_t p = 0; p < PATHS_AT_ONCE; p++) beam->bases[live + p] = INFINITY;
  for (size_t first = 0; first < live; first += PATHS_AT_ONCE) {
    vf sums[PATHS_AT_ONCE][WORD_VECTORS];
    for (size_t p = 0; p < PATHS_AT_ONCE; p++)
      for (size_t v = 0; v < WORD_VECTORS; v++) sums[p][v] = vload(step->own + v * LANES) + beam->bases[first + p];
    for (size_t j = 0; j < step->reach; j++)
      for (size_t p = 0; p < PATHS_AT_ONCE; p++)
        for (size_t v = 0; v < WORD_VECTORS; v++)
          sums[p][v] = vfma(vsplat(beam->rests[first + p][j]), vload(step->slopes[j] + v * LANES), sums[p][v]);
    for (size_t p = 0; p < PATHS_AT_ONCE; p++)
      for (size_t v = 0; v < WORD_VECTORS; v++) {
        vstore(beam->scores[first + p] + v * LANES, sums[p][v]);
        least = vmin(sums[p][v], least);
      }
  }
  return -vlargest(-least);
}

INLINE size_t count_within(const float *scores, size_t count, float limit) {
  vi counts[2] = {0};
  for (size_t at = 0; at < count; at += 2 * LANES)
    for (size_t i = 0; i < 2; i++) counts[i] -= vload(scores + at + i * LANES) <= limit;
  return (size_t)vsum(__builtin_convertvector(counts[0] + counts[1], vf));
}

// How far above the least score nearly `wanted` of them lie, and no more. The last nibble's margin is the first guess.
INLINE float margin_for(const float *scores, size_t count, float least, size_t wanted, float guess) {
  float low = 0, high = INFINITY;
  for (size_t pass = 0; pass < MOST_PASSES; pass++) {
    size_t within = count_within(scores, count, least + guess);
    if (within <= wanted && within >= wanted - wanted / 4) return guess;
    if (within > wanted) high = guess;
    else low = guess;
    // Counts grow about as the square of the margin.
    guess *= sqrtf(0.88f * (float)wanted / (float)(within + !within));
    if (!(guess > low && guess < high) || pass > 3) guess = high < INFINITY ? (low + high) / 2 : 16 * low + 1e-20f;
  }
  return low;
}

// Lists up to `wanted` places whose scores are within the limit, and at least one.
INLINE size_t list_within(uint16_t *places, const float *scores, size_t count, float limit, size_t wanted) {
  size_t found = 0;
  for (size_t first = 0; first < count && found < wanted; first += 64) {
    uint64_t passed = 0;
    for (size_t j = 0; j < 64; j += LANES) passed |= (uint64_t)vmask_le(vload(scores + first + j), vsplat(limit)) << j;
    // A fixed number of places at a time, whether or not so many passed, keeps the branches predictable.
    size_t end = found + (size_t)__builtin_popcountll(passed);
    do {
#pragma GCC unroll 8
      for (size_t i = 0; i < PLACES_AT_ONCE; i++, passed &= passed - 1)
        places[found + i] = (uint16_t)(first + (size_t)__builtin_ctzll(passed | 1ull << 63));
      found += PLACES_AT_ONCE;
    } while (found < end);
    found = end;
  }
  if (found == 0) places[found++] = 0;
  return min_size(found, wanted);
}

// `vector` is followed by two spans of zeros.
static void encode_row(Beam *beam, const Search *search, const float *vector, uint8_t *code) {
  const int32_t *starts = search->args->starts.data;
  size_t nibbles = search->args->starts.length - 1;
  size_t live = 1;
  float margin = 1;
  memset(beam->rests, 0, sizeof beam->rests);
  memcpy(beam->rests[0], vector, sizeof beam->rests[0]);
  beam->bases[0] = 0;
  for (size_t m = 0; m < nibbles; m++) {
    const Step *step = search->steps + m;
    const float *scores = (const float *)beam->scores;
    size_t wanted = m + 1 < nibbles ? search->args->beam : 1;
    size_t count = round_up(live, PATHS_AT_ONCE) * NIBBLE_WORDS;
    float least = score_paths(beam, step, live);
    float limit = wanted == 1 ? least : FLT_MAX;
    if (wanted > 1 && live * NIBBLE_WORDS > wanted) {
      margin = margin_for(scores, count, least, wanted, margin);
      limit = least + margin;
    }
    live = list_within(beam->chosen[m], scores, count, limit, wanted);
    for (size_t p = 0; p < live; p++) {
      size_t place = beam->chosen[m][p];
      vf grown = {0};
      for (size_t j = 0; j < NIBBLE_SPAN; j += LANES) {
        vf rest = vload(beam->rests[place / NIBBLE_WORDS] + j) - vload(step->words[place % NIBBLE_WORDS] + j);
        vstore(beam->leaving[p] + j, rest);
        grown = vfma(rest * rest, vload(step->growth + j), grown);
      }
      beam->bases[p] = scores[place] - least + vsum(grown);
    }
    size_t stride = (size_t)(starts[m + 1] - starts[m]);
    float entering[NIBBLE_SPAN];
    for (size_t j = 0; j < NIBBLE_SPAN; j++)
      entering[j] = j + stride < NIBBLE_SPAN ? 0 : vector[(size_t)starts[m + 1] + j];
    for (size_t p = 0; p < live; p++)
      for (size_t j = 0; j < NIBBLE_SPAN; j += LANES)
        vstore(beam->rests[p] + j, vload(beam->leaving[p] + stride + j) + vload(entering + j));
  }
  for (size_t m = nibbles, path = 0; m > 0; m -= 2) {
    size_t high = beam->chosen[m - 1][path];
    size_t low = beam->chosen[m - 2][high / NIBBLE_WORDS];
    code[m / 2 - 1] = (uint8_t)(high % NIBBLE_WORDS << 4 | low % NIBBLE_WORDS);
    path = low / NIBBLE_WORDS;
  }
}

static void encode_task(const void *context, size_t task) {
  const Search *search = context;
  const nibbleEncode_args *args = search->args;
  Beam *beam = scratch(PRIVATE, sizeof(Beam) + args->starts.length * sizeof beam->chosen[0]);
  float vector[MAX_MODEL_DIM + 2 * NIBBLE_SPAN];
  memset(beam->leaving, 0, sizeof beam->leaving);
  memset(vector + args->width, 0, 2 * NIBBLE_SPAN * sizeof(float));
  for (size_t row = task * TASK_ROWS; row < min_size((task + 1) * TASK_ROWS, args->rows); row++) {
    memcpy(vector, args->vectors.data + row * args->width, args->width * sizeof(float));
    encode_row(beam, search, vector, args->codes.data + row * args->bytes);
  }
}

KERNEL(nibbleEncode) {
  REQUIRE(are_nibbles(args->starts, args->codewords, args->width) && args->beam >= 1 && args->beam <= MAX_BEAM);
  size_t nibbles = args->starts.length - 1;
  REQUIRE(2 * args->bytes >= nibbles && holds(args->codes, args->rows, args->bytes));
  REQUIRE(holds(args->vectors, args->rows, args->width) && holds(args->shares, nibbles, NIBBLE_SPAN));
  Search search = {args, scratch(SHARED, nibbles * sizeof(Step))};
  for (size_t m = 0; m < nibbles; m++) prepare_step(search.steps + m, args, m);
  parallel(ceil_div(args->rows, TASK_ROWS), encode_task, &search);
  return NULL;
}
