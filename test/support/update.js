// update.js DIR WHERE FIELDS: an update in the main thread, where fault.js can stop it. It fails as a command does.
import { explain } from "../../dist/lib/lib/io/failure.js";
import { openFolder } from "../../dist/lib/lib/store/folder.js";
import { updateRows } from "../../dist/lib/lib/store/writer.js";

const [path, where, fields] = process.argv.slice(2);
const folder = openFolder(path, "write");
try {
  await updateRows(folder, { where: JSON.parse(where) }, fields);
} catch (error) {
  console.error(`unq-update: ${explain(error).line}`);
  process.exitCode = 1;
} finally {
  folder.close();
}
