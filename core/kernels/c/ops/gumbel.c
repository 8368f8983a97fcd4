// The Gumbel-softmax. A choice is 256 floats, which stay in or near registers. The twins are in plain/gumbel.ts.
#include "row-blocks.h"

enum { VECTORS = CODEWORDS / LANES, TASK_CHOICES = 256 };

#define EACH_CHOICE(task, choices)                                                                                     \
  for (size_t choice = (task)*TASK_CHOICES; choice < min_size(((task) + 1) * TASK_CHOICES, choices); choice++)
#define EACH_VECTOR(choice) for (size_t v = 0, at = (choice)*CODEWORDS; v < VECTORS; v++, at += LANES)

typedef struct {
  void *out;
  const float *logits, *noise, *upstream, *weights; // all but the logits may be NULL
  size_t choices;
  float temperature;
} Choices;

// values = logits + noise. Returns the largest.
INLINE float load_choice(vf *values, const float *logits, const float *noise, size_t choice) {
  vf largest = vsplat(-__builtin_inff());
  EACH_VECTOR(choice) {
    values[v] = noise ? vload(logits + at) + vload(noise + at) : vload(logits + at);
    largest = vmax(values[v], largest);
  }
  return vlargest(largest);
}

INLINE size_t first_largest(const float *logits, const float *noise, size_t choice) {
  vf values[VECTORS];
  vf largest = vsplat(load_choice(values, logits, noise, choice));
  for (size_t first = 0; first < CODEWORDS; first += 64) {
    uint64_t found = 0;
    for (size_t k = 0; k < 64; k += LANES) found |= (uint64_t)vmask_le(largest, values[(first + k) / LANES]) << k;
    if (found) return first + (size_t)__builtin_ctzll(found);
  }
  return 0; // all NaN
}

INLINE void softmax(vf *p, const float *logits, const float *noise, size_t choice, float temperature) {
  float largest = load_choice(p, logits, noise, choice);
  float sharpness = 1 / temperature;
  vf total = {0};
  // The floor keeps products of small probabilities clear of the slow subnormal numbers.
  for (size_t v = 0; v < VECTORS; v++) {
    p[v] = vexp(vmax(vsplat(-25), (p[v] - largest) * sharpness));
    total += p[v];
  }
  float share = 1 / vsum(total);
  for (size_t v = 0; v < VECTORS; v++) p[v] *= share;
}

// Turns probabilities into `factor` times the logits' gradient.
INLINE void softmax_backward(vf *p, const float *upstream, float factor) {
  vf total = {0};
  for (size_t v = 0; v < VECTORS; v++) total += p[v] * vload(upstream + v * LANES);
  float expected = vsum(total);
  for (size_t v = 0; v < VECTORS; v++) p[v] *= (vload(upstream + v * LANES) - expected) * factor;
}

// For positive x = 2^e * m, with m near 1: log m = 2 atanh((m - 1) / (m + 1)).
INLINE vf vlog(vf x) {
  const int32_t root_of_half = 0x3f3504f3;
  vi e = ((vi)x - root_of_half) >> 23;
  vf m = (vf)((vu)x - ((vu)e << 23));
  vf s = (m - 1) / (m + 1);
  vf square = s * s;
  return __builtin_convertvector(e, vf) * 0.69314718f + s * (2 + square * (2.0f / 3 + square * (2.0f / 5)));
}

typedef struct {
  float *out, scale;
  size_t choices;
  uint32_t seed;
} Noise;

static void noise_task(const void *context, size_t task) {
  const Noise n = *(const Noise *)context;
  vu lanes = {0};
  for (uint32_t i = 0; i < LANES; i++) lanes[i] = i;
  EACH_CHOICE(task, n.choices) EACH_VECTOR(choice) {
    vu word = (lanes + (uint32_t)at) * 0x9e3779b9u ^ n.seed;
    word = (word ^ word >> 16) * 0x85ebca6bu;
    word = (word ^ word >> 13) * 0xc2b2ae35u;
    vf uniform = (__builtin_convertvector((vi)((word ^ word >> 16) >> 9), vf) + 0.5f) * 0x1p-23f;
    vstore(n.out + at, -n.scale * vlog(-vlog(uniform)));
  }
}

KERNEL(gumbelNoise) {
  Noise n = {args->noise.data, (float)args->scale, args->choices, (uint32_t)args->seed};
  REQUIRE(holds(args->noise, n.choices, CODEWORDS));
  parallel(ceil_div(n.choices, TASK_CHOICES), noise_task, &n);
  return NULL;
}

static void likeliest_task(const void *context, size_t task) {
  const Choices c = *(const Choices *)context;
  EACH_CHOICE(task, c.choices)((uint8_t *)c.out)[choice] = (uint8_t)first_largest(c.logits, NULL, choice);
}

KERNEL(likeliestCodewords) {
  Choices c = {.out = args->codes.data, .logits = args->logits.data, .choices = args->choices};
  REQUIRE(holds(args->codes, c.choices, 1) && holds(args->logits, c.choices, CODEWORDS));
  parallel(ceil_div(c.choices, TASK_CHOICES), likeliest_task, &c);
  return NULL;
}

static void forward_task(const void *context, size_t task) {
  const Choices c = *(const Choices *)context;
  float *out = c.out;
  vf p[VECTORS];
  EACH_CHOICE(task, c.choices) {
    if (c.temperature > 0) {
      softmax(p, c.logits, c.noise, choice, c.temperature);
      EACH_VECTOR(choice) vstore(out + at, p[v]);
    } else {
      size_t chosen = first_largest(c.logits, c.noise, choice);
      EACH_VECTOR(choice) vstore(out + at, vsplat(0));
      out[choice * CODEWORDS + chosen] = 1;
    }
  }
}

KERNEL(gumbelSoftmax) {
  Choices c = {.out = args->assignments.data, .logits = args->logits.data, .noise = given(args->noise),
               .choices = args->choices, .temperature = (float)args->temperature};
  REQUIRE(holds(args->assignments, c.choices, CODEWORDS) && holds(args->logits, c.choices, CODEWORDS));
  REQUIRE(!c.noise || holds(args->noise, c.choices, CODEWORDS));
  parallel(ceil_div(c.choices, TASK_CHOICES), forward_task, &c);
  return NULL;
}

static void backward_task(const void *context, size_t task) {
  const Choices c = *(const Choices *)context;
  float *out = c.out;
  vf p[VECTORS];
  EACH_CHOICE(task, c.choices) {
    float factor = (c.weights ? c.weights[choice] : 1) / c.temperature;
    if (factor == 0) {
      EACH_VECTOR(choice) vstore(out + at, vsplat(0));
      continue;
    }
    softmax(p, c.logits, c.noise, choice, c.temperature);
    softmax_backward(p, c.upstream + choice * CODEWORDS, factor);
    EACH_VECTOR(choice) vstore(out + at, p[v]);
  }
}

KERNEL(gumbelSoftmaxBackward) {
  Choices c = {.out = args->gradient.data, .logits = args->logits.data, .noise = given(args->noise),
               .upstream = args->upstream.data, .weights = given(args->weights), .choices = args->choices,
               .temperature = (float)args->temperature};
  REQUIRE(holds(args->gradient, c.choices, CODEWORDS) && holds(args->upstream, c.choices, CODEWORDS));
  REQUIRE(holds(args->logits, c.choices, CODEWORDS) && (!c.noise || holds(args->noise, c.choices, CODEWORDS)));
  REQUIRE(!c.weights || holds(args->weights, c.choices, 1));
  parallel(ceil_div(c.choices, TASK_CHOICES), backward_task, &c);
  return NULL;
}

typedef struct {
  float *gradient, *sums; // sums (blocks, bytes, 256); its first row becomes each codeword's excess use
  const float *logits;
  size_t rows, bytes;
  float factor;
} Balance;

static void use_block(const void *context, size_t block) {
  const Balance b = *(const Balance *)context;
  vf p[VECTORS];
  EACH_ROW(block, b.rows) for (size_t m = 0; m < b.bytes; m++) {
    softmax(p, b.logits, NULL, row * b.bytes + m, 1);
    EACH_VECTOR(block * b.bytes + m) vstore(b.sums + at, vload(b.sums + at) + p[v]);
  }
}

static void balance_block(const void *context, size_t block) {
  const Balance b = *(const Balance *)context;
  vf p[VECTORS];
  EACH_ROW(block, b.rows) for (size_t m = 0; m < b.bytes; m++) {
    softmax(p, b.logits, NULL, row * b.bytes + m, 1);
    softmax_backward(p, b.sums + m * CODEWORDS, b.factor);
    EACH_VECTOR(row * b.bytes + m) vstore(b.gradient + at, vload(b.gradient + at) + p[v]);
  }
}

KERNEL(cvSquared) {
  size_t rows = args->rows, bytes = args->bytes;
  size_t width = bytes * CODEWORDS;
  REQUIRE(rows > 0 && bytes > 0 && holds(args->gradient, rows, width) && holds(args->logits, rows, width));
  Balance b = {args->gradient.data, NULL, args->logits.data, rows, bytes, (float)(2 * args->weight / (rows * bytes))};
  sum_over_blocks(&b.sums, rows, width, use_block, &b);
  for (size_t j = 0; j < width; j++) {
    b.sums[j] = b.sums[j] * CODEWORDS / rows - 1;
    *result += b.sums[j] * b.sums[j] / width;
  }
  parallel(ceil_div(rows, BLOCK_ROWS), balance_block, &b);
  return NULL;
}
