export { scanTables } from "./scan.ts";
