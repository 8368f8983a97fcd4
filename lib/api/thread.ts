// Objects that live on worker threads, which keeps the event loop free. An object's calls are answered one at a time, in
// the order in which they were made. Objects may share a thread.
import { parentPort, Worker } from "node:worker_threads";
import { DataError, UsageError } from "../../core/errors.ts";
import { packageFile } from "../io/addon.ts";

type AnyCalls = { close(): unknown };
type Arguments<Call> = Call extends (...args: infer Given) => unknown ? Given : never;
type Result<Call> = Call extends (...args: never[]) => infer Value ? Awaited<Value> : never;

/** One call of an object. */
export type Request<Calls> = { [Name in keyof Calls]: { name: Name; args: Arguments<Calls[Name]> } }[keyof Calls];

interface Reply {
  /** The number of the object that it comes from. */
  readonly object: number;
  readonly value?: unknown;
  readonly error?: { readonly name: string; readonly message: string };
  /** Sent while a call is still at work. */
  readonly news?: unknown;
}

/** An object, from the caller's side. */
export interface Remote<Calls> {
  call<Name extends keyof Calls & string>(name: Name, ...args: Arguments<Calls[Name]>): Promise<Result<Calls[Name]>>;
  /** Once its earlier calls have ended. A thread ends with its last object. */
  close(): Promise<void>;
}

/** Makes a new object. `owner` is what it works for, in messages. */
export type Pool<Calls> = (owner: string, onNews?: (news: never) => void) => Remote<Calls>;

/** An object's calls that have had no reply yet, and where its news goes. */
interface Client {
  readonly waiting: { resolve(value: never): void; reject(error: unknown): void }[];
  readonly onNews?: (news: never) => void;
}

interface Thread {
  readonly worker: Worker;
  readonly clients: Map<number, Client>;
  /** The calls that have had no reply yet. */
  busy: number;
  /** What ended it, if it crashed. */
  failure?: Error;
}

/** V8 would set 48 MB aside for a search's small garbage. With this much, under 1% of single queries wait for a scavenge. */
const YOUNG_MEGABYTES = 12;

const ERRORS: Record<string, new (message: string) => Error> = { DataError, UsageError };

/** An argument whose `data` was made for this call, and so is moved rather than copied twice. */
const MOVED = Symbol("moved");
export const moved = <Batch extends { readonly data: ArrayBufferView }>(batch: Batch): Batch =>
  Object.assign({ [MOVED]: true }, batch);
const movable = (argument: unknown): ArrayBuffer[] => (Object(argument)[MOVED] ? [Object(argument).data.buffer] : []);

export const closedError = (owner: string): Error => new UsageError(`this ${owner} has been closed; open it again`);

function startThread(script: string): Thread {
  const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_MEGABYTES };
  const worker = new Worker(packageFile(`#workers/${script}`), { execArgv: [], resourceLimits });
  const thread: Thread = { worker, clients: new Map(), busy: 0 };
  worker.on("message", ({ object, value, error, news }: Reply) => {
    const { waiting, onNews } = thread.clients.get(object) as Client;
    if (news) return onNews?.(news as never);
    const { resolve, reject } = waiting.shift() as Client["waiting"][number];
    thread.busy--;
    // An idle thread must not keep the process alive.
    if (thread.busy === 0) worker.unref();
    if (error) reject(new (ERRORS[error.name] ?? Error)(error.message));
    else resolve(value as never);
  });
  worker.on("error", (error) => {
    thread.failure = error;
    for (const { waiting } of thread.clients.values()) for (const { reject } of waiting.splice(0)) reject(error);
  });
  return thread;
}

let objects = 0;

function connect<Calls>(thread: Thread, owner: string, onNews: Client["onNews"]): Remote<Calls> {
  const { worker, clients } = thread;
  const object = objects++;
  const waiting: Client["waiting"] = [];
  clients.set(object, { waiting, onNews });
  let closing: Promise<void> | undefined;

  const call = (name: string, ...args: unknown[]): Promise<never> =>
    new Promise((resolve, reject) => {
      if (thread.failure || closing) throw thread.failure ?? closedError(owner);
      try {
        worker.postMessage({ object, name, args }, args.flatMap(movable));
      } catch {
        throw new UsageError(
          `${name} takes only plain values, arrays and typed arrays; give no functions or iterators`,
        );
      }
      waiting.push({ resolve, reject });
      thread.busy++;
      if (thread.busy === 1) worker.ref();
    });

  async function leave(): Promise<void> {
    try {
      if (!thread.failure) await call("close");
    } finally {
      clients.delete(object);
      if (clients.size === 0) await worker.terminate();
    }
  }

  return { call, close: () => (closing ??= leave()) };
}

/** `script` is a worker in this folder. Each object gets a thread of its own, until there are `most` threads. */
export function createPool<Calls extends AnyCalls>(script: string, most = Infinity): Pool<Calls> {
  let threads: Thread[] = [];
  return (owner, onNews) => {
    threads = threads.filter(({ clients, failure }) => clients.size > 0 && !failure);
    if (threads.length < most) threads.push(startThread(script));
    const [idlest] = threads.sort((a, b) => a.clients.size - b.clients.size);
    return connect(idlest, owner, onNews);
  };
}

/** From the worker's side. `create` makes an object's calls. */
export function serve<Calls extends AnyCalls>(create: (sendNews: (news: object) => void) => Calls): void {
  const served = new Map<number, { readonly calls: Calls; last: Promise<void> }>();
  const send = (reply: Reply): void => parentPort?.postMessage(reply);

  async function answer(object: number, calls: Calls, { name, args }: Request<Calls>): Promise<void> {
    try {
      send({ object, value: await (calls[name] as (...given: unknown[]) => unknown)(...args) });
    } catch (error) {
      send({ object, error: { name: (error as Error).name, message: (error as Error).message } });
    }
  }

  parentPort?.on("message", (request: Request<Calls> & { object: number }) => {
    const { object, name } = request;
    const own = served.get(object) ?? { calls: create((news) => send({ object, news })), last: Promise.resolve() };
    own.last = own.last.then(() => answer(object, own.calls, request));
    if (name === "close") served.delete(object);
    else served.set(object, own);
  });
}
