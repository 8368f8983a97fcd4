// choose-alpha.js FOLDER ALPHA...: the one whose trial has the best mean of R@1, R@10 and R@100 on held-out vectors.
import { readFileSync } from "node:fs";

const [folder, ...alphas] = process.argv.slice(2);

function merit(alpha) {
  const { recall } = JSON.parse(readFileSync(`${folder}/alpha-${alpha}.json`, "utf8"));
  return recall[1] + recall[10] + recall[100];
}

console.log(alphas.reduce((best, alpha) => (merit(alpha) > merit(best) ? alpha : best)));
