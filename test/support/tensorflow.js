// TensorFlow.js, on the back end that the tests are to use, and a count of what passes to and from its device.
import { loadTensorflow } from "../../dist/lib/lib/io/tensorflow.js";

export const BACKEND = process.env.UNQ_TEST_BACKEND ?? "wasm";
export const tf = await loadTensorflow(BACKEND);
/** For tests of a hundred steps or more. */
export const LONG = { skip: BACKEND === "software" && "a software adapter takes over a second a step" };

/** While `work` runs: how often the device was read, and how many values JavaScript made and sent to it. */
export async function traffic(work) {
  const engine = tf.engine();
  const { read, makeTensor } = engine;
  const counts = { reads: 0, sent: 0 };
  engine.read = (id) => {
    counts.reads++;
    return read.call(engine, id);
  };
  engine.makeTensor = (values, ...rest) => {
    counts.sent += values.length;
    return makeTensor.call(engine, values, ...rest);
  };
  try {
    await work(counts);
  } finally {
    Object.assign(engine, { read, makeTensor });
  }
  return counts;
}
