// Indexes under test. Each is a process of its own, so that they can take turns while the machine is in one state.
// It is asked { setting, lone }, and searches for all the set's queries at once, or for `lone` of them one at a time.
// It answers { seconds, tenRecall }, where `seconds` has each call's time for a query.
import { once } from "node:events";
import { statSync } from "node:fs";
import { createInterface } from "node:readline";
import { onOneCore, sh } from "./harness.js";

/** What an index keeps for each vector, beyond its model and its centroids. */
function indexBytes(bench, set, index) {
  const count = set.rows(set.base);
  const emptied = Number(bench.run(sh`seq 0 ${count - 1} | unq-index ${index} --delete - | wc -c`).stdout);
  return (statSync(index).size - emptied) / count;
}

function commandOf(bench, set, { peer, argument, rescored }) {
  const folder = set.file(".");
  if (!peer)
    return sh`node bench/index-speed.js ${folder} ${set.file(`${argument}.index`)} ${rescored ? "rescored" : "alone"}`;
  const given = peer === "faiss" ? set.file(`faiss/${argument}.faiss`) : argument;
  return sh`${bench.python} bench/peer_speed.py ${folder} ${peer} ${JSON.stringify(given)}`;
}

/** For a child that prints a line once it is ready, and then answers each line with another. All are JSON. */
export async function talkTo(child, name) {
  const closed = once(child, "close");
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  async function next() {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${name} ended early`);
    return JSON.parse(value);
  }
  return {
    greeting: await next(),
    send(message) {
      child.stdin.write(`${JSON.stringify(message)}\n`);
      return next();
    },
    close() {
      child.stdin.end();
      return closed;
    },
  };
}

/** `peer` is a key of peer_speed.py's PEERS. Without one, `argument` names one of our indexes. */
export async function startContender(bench, set, entry, { threads = 1, isa } = {}) {
  const command = commandOf(bench, set, entry);
  const env = { OMP_NUM_THREADS: threads, ...(isa && { UNQ_ISA: isa }) };
  const child = bench.start(threads === 1 && !entry.peer ? onOneCore(command) : command, env);
  const { greeting, send, close } = await talkTo(child, `${entry.peer ?? "unq"} with ${entry.argument}`);
  return {
    bytes: greeting ?? indexBytes(bench, set, set.file(`${entry.argument}.index`)),
    ask: (setting, lone) => send({ setting, lone }),
    close,
  };
}
