// Stands for bash under Wine: has run.js run it on Linux, and carries its standard streams over three sockets.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { text } from "node:stream/consumers";
import { finished } from "node:stream/promises";

const [port, token] = process.env.UNQ_BASH.split(" ");
const sockets = [];
const server = createServer({ allowHalfOpen: true }, (socket) => sockets.push(socket) === 3 && server.emit("ready"));
await once(server.listen(0, "127.0.0.1"), "listening");
const control = connect(Number(port), "127.0.0.1");
const request = { token, port: server.address().port, cwd: process.cwd(), args: process.argv.slice(2) };
control.write(`${JSON.stringify(request)}\n`);
await once(server, "ready");

const [input, ...outputs] = sockets;
// A line need not read its input.
process.stdin.pipe(input.on("error", () => {}));
const carried = [process.stdout, process.stderr].map((stream, at) => {
  outputs[at].pipe(stream.on("error", () => outputs[at].destroy()));
  return finished(outputs[at], { writable: false }).catch(() => {});
});
const [status] = await Promise.all([text(control), ...carried]);
process.exit(Number(status));
