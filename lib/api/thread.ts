// Calls to a worker thread, which keep the event loop free. They are answered one at a time, in the order they were made.
import { parentPort, Worker } from "node:worker_threads";
import { DataError, UsageError } from "../../core/errors.ts";
import { packageFile } from "../io/addon.ts";

type AnyCalls = Record<string, (...args: never[]) => unknown> & { close(): unknown };

export type Request<Calls extends AnyCalls> = {
  [Name in keyof Calls]: { name: Name; args: Parameters<Calls[Name]> };
}[keyof Calls];

interface Reply {
  readonly value?: unknown;
  readonly error?: { readonly name: string; readonly message: string };
  /** Sent while a call is still at work. */
  readonly news?: unknown;
}

/** A search leaves only small garbage, for which V8 would otherwise set 48 MB aside. */
const YOUNG_MEGABYTES = 6;

const ERRORS: Record<string, new (message: string) => Error> = { DataError, UsageError };

/** An argument whose `data` was made for this call, and so is moved rather than copied twice. */
const MOVED = Symbol("moved");
export const moved = <Batch extends { readonly data: ArrayBufferView }>(batch: Batch): Batch =>
  Object.assign({ [MOVED]: true }, batch);
const movable = (argument: unknown): ArrayBuffer[] => (Object(argument)[MOVED] ? [Object(argument).data.buffer] : []);

export const closedError = (owner: string): Error => new UsageError(`this ${owner} has been closed; open it again`);

/** `script` is a worker in this folder, and `owner` is what the thread works for, in messages. */
export function startThread<Calls extends AnyCalls>(script: string, owner: string, onNews?: (news: never) => void) {
  const worker = new Worker(packageFile(`#workers/${script}`), {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES },
  });
  const waiting: { resolve(value: never): void; reject(error: unknown): void }[] = [];
  let ended: Error | undefined;

  worker.on("message", ({ value, error, news }: Reply) => {
    if (news) return onNews?.(news as never);
    const { resolve, reject } = waiting.shift() as (typeof waiting)[number];
    // An idle thread must not keep the process alive.
    if (waiting.length === 0) worker.unref();
    if (error) reject(new (ERRORS[error.name] ?? Error)(error.message));
    else resolve(value as never);
  });
  worker.on("error", (error) => {
    ended = error;
    for (const { reject } of waiting.splice(0)) reject(error);
  });

  function call<Name extends keyof Calls & string>(
    name: Name,
    ...args: Parameters<Calls[Name]>
  ): Promise<Awaited<ReturnType<Calls[Name]>>> {
    return new Promise((resolve, reject) => {
      if (ended) throw ended;
      try {
        worker.postMessage({ name, args }, args.flatMap(movable));
      } catch {
        throw new UsageError(
          `${name} takes only plain values, arrays and typed arrays; give no functions or iterators`,
        );
      }
      if (waiting.push({ resolve, reject }) === 1) worker.ref();
    });
  }

  let closing: Promise<void> | undefined;
  function close(): Promise<void> {
    closing ??= (ended ? Promise.resolve() : call("close", ...([] as Parameters<Calls["close"]>))).then(
      async () => void (await worker.terminate()),
    );
    ended ??= closedError(owner);
    return closing;
  }

  return { call, close };
}

/** From the worker's side. */
export const sendNews = (news: object): void => parentPort?.postMessage({ news } satisfies Reply);

export function serve<Calls extends AnyCalls>(calls: Calls): void {
  async function answer({ name, args }: Request<Calls>): Promise<void> {
    let reply: Reply;
    try {
      reply = { value: await calls[name](...args) };
    } catch (error) {
      reply = { error: { name: (error as Error).name, message: (error as Error).message } };
    }
    parentPort?.postMessage(reply);
  }
  let last = Promise.resolve();
  parentPort?.on("message", (request: Request<Calls>) => {
    last = last.then(() => answer(request));
  });
}
