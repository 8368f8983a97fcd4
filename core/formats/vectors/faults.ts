// What may be wrong with a row's vector. It is only an error once the row is known to be wanted.
import { type Message, option, phrase } from "../../errors.ts";

export interface Fault {
  /** To follow "the vector". */
  readonly fault: Message;
}

export const MISSING: Fault = { fault: "is missing, null or empty; repair or remove the row" };
export const SPARSE: Fault = {
  fault: phrase`is sparse; save it as a dense list, or pick another with ${option("column")}`,
};
export const NESTED: Fault = {
  fault: phrase`is nested, as several lists; save one list for each row, or pick another with ${option("column")}`,
};
