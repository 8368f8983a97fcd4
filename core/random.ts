/** A seeded stream of random numbers. */
export interface Random {
  /** Uniform in [0, 1). */
  uniform(): number;
  /** Uniform among the integers in [0, bound). */
  below(bound: number): number;
  /** Standard normal. */
  normal(): number;
}

/** The second key of each stream that a network's batches draw on. They stand together so that no two are the same. */
export const STREAMS = { order: 1, mixup: 2, mining: 3, noise: 4, triplets: 5 } as const;

function scramble(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** Each list of integers, such as (seed, epoch), names its own stream, so a resumed run needs no saved state. */
export function createRandom(...keys: number[]): Random {
  const stream = keys.reduce((hash, key) => scramble(hash + scramble(key) + 0x9e3779b9), 0);
  let counter = 0;
  const word = (): number => scramble(scramble(counter++ ^ stream) + stream);
  const uniform = (): number => (word() * 2 ** 21 + (word() >>> 11)) / 2 ** 53;
  return {
    uniform,
    below: (bound) => Math.floor(uniform() * bound),
    normal: () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform()),
  };
}

/** 0 .. count - 1 in random order. */
export function permutation(count: number, random: Random): Int32Array {
  const order = new Int32Array(count);
  for (let i = 0; i < count; i++) {
    const j = random.below(i + 1);
    order[i] = order[j];
    order[j] = i;
  }
  return order;
}

export const normals = (count: number, deviation: number, random: Random): Float32Array =>
  new Float32Array(count).map(() => deviation * random.normal());

/**
 * Reservoir sampling. Each call stands for the next item of a stream, and gives the place among `size` that it is to
 * take, or -1. The items in those places are at all times a uniform sample.
 */
export function createReservoir(size: number, random: Random): () => number {
  let seen = 0;
  return () => {
    const place = seen < size ? seen : random.below(seen + 1);
    seen++;
    return place < size ? place : -1;
  };
}
