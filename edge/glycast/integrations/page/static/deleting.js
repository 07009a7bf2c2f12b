// Deleting an entry, and bringing it back.

import { described } from "./entries.js";
import { attempt } from "./outcome.js";
import { giveReceipt } from "./receipt.js";

/** @type {Moment} */
let moment; // the gateway's state and time, as last shown

/** @param {Moment} latest */
export function followDeletions(latest) {
  moment = latest;
}

/** @param {Entry} entry */
function isDeleted({ key }) {
  return moment.span.isLoaded && moment.span.deleted.some((each) => each.key === key);
}

/** @param {Contact} contact @param {string} place @param {Entry} entry */
export function undoDeletion(contact, place, entry) {
  attempt(place, {
    send: () => contact.ask("undo", { key: entry.key }),
    isShown: () => moment.span.entries.some(({ key }) => key === entry.key) && !isDeleted(entry),
    done: () => giveReceipt({ words: `Brought back: ${described(entry, moment)}` }),
  });
}

/** @param {Contact} contact @param {string} place @param {Entry} entry @param {() => void} [closeForm] */
export function deleteEntry(contact, place, entry, closeForm) {
  attempt(place, {
    isInForm: Boolean(closeForm),
    send: () => contact.ask("delete", { key: entry.key, version: entry.version }),
    isShown: () => isDeleted(entry),
    done: () => {
      closeForm?.();
      // A meal of one tap is deleted by "Undo", and a second "Undo" in its place would only confuse.
      const undo = closeForm && ((/** @type {string} */ at) => undoDeletion(contact, at, entry));
      giveReceipt({ words: `Deleted: ${described(entry, moment)}`, undo });
    },
  });
}
