// choose.js PREFIX VALUE...: the value whose trial, PREFIX-VALUE.json, has the best mean of R@1, R@10 and R@100.
import { readFileSync } from "node:fs";

const [prefix, ...values] = process.argv.slice(2);

function merit(value) {
  const { recall } = JSON.parse(readFileSync(`${prefix}-${value}.json`, "utf8"));
  return recall[1] + recall[10] + recall[100];
}

console.log(values.reduce((best, value) => (merit(value) > merit(best) ? value : best)));
