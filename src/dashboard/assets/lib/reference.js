// What the server says of itself, which does not change while the dashboard is open.

import { get, list } from "./api.js";

/**
 * @template T
 * @param {() => Promise<T>} load
 * @returns {() => Promise<T>} Remembers an answer, but not a failure.
 */
function once(load) {
  /** @type {T} */
  let answer;
  return async () => (answer ??= await load());
}

/** @type {() => Promise<import("./types.js").Method[]>} */
export const methods = once(() => list("/v1/methods"));

/** @type {() => Promise<Record<string, import("./types.js").Schema>>} */
export const schemas = once(async () => (await get("/openapi.json")).components.schemas);
