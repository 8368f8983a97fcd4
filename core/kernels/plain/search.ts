export { chooseNearest, groupCodes, groupDistances } from "./rerank.ts";
export { scanTables } from "./scan.ts";
