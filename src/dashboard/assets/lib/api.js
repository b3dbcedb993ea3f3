// The REST API. The browser holds the session as a cookie that no script can read.

/** No other site can add this header to a request, so the server asks for it with the cookie. */
const GUARD = { "X-Evoked-Request": "1" };
const UNREACHABLE = "The server does not answer. Check the connection, and try again.";
const LONGEST_WAIT_S = 10;

/** Fires `expired` when the server no longer accepts the session. */
export const session = new EventTarget();

/** A refusal, in the server's words. */
export class Problem extends Error {
  /** @param {number} status @param {string} body */
  constructor(status, body) {
    super(detailOf(body) ?? `The server answered with status ${status}.`);
    this.status = status;
  }
}

/** @param {string} body */
function detailOf(body) {
  try {
    return JSON.parse(body).detail;
  } catch {
    return null; // A proxy's page of errors, perhaps.
  }
}

/** @param {string} path @param {number} status @param {string} body */
function refusal(path, status, body) {
  if (status === 401 && path !== "/v1/session") session.dispatchEvent(new Event("expired"));
  return new Problem(status, body);
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body] A file goes as it is, and all else as JSON.
 */
async function request(method, path, body) {
  const send = () =>
    fetch(path, {
      method,
      headers: body instanceof Blob ? GUARD : { ...GUARD, "Content-Type": "application/json" },
      body: body instanceof Blob ? body : JSON.stringify(body),
    }).catch(() => Promise.reject(new Error(UNREACHABLE)));
  let response = await send();
  const wait = Number(response.headers.get("Retry-After") ?? Infinity);
  if (response.status === 429 && wait <= LONGEST_WAIT_S) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * wait));
    response = await send();
  }
  if (!response.ok) throw refusal(path, response.status, await response.text());
  return response;
}

/** @param {string} method @returns {(path: string, body?: object) => Promise<any>} */
const json = (method) => async (path, body) => {
  const text = await (await request(method, path, body)).text();
  return text ? JSON.parse(text) : null;
};

export const [get, post, patch, remove] = ["GET", "POST", "PATCH", "DELETE"].map(json);

/** @param {string} path */
export const download = async (path) => (await request("GET", path)).blob();

/**
 * The items of a list, a page at a time.
 * @param {string} path
 * @param {Record<string, string>} filter
 * @returns {AsyncGenerator<any[]>}
 */
export async function* pages(path, filter = {}) {
  let cursor = null;
  do {
    const query = new URLSearchParams({ ...filter, limit: "200", ...(cursor && { cursor }) });
    const page = await get(`${path}?${query}`);
    yield page.items;
    cursor = page.next;
  } while (cursor);
}

/** All items of a list, oldest first. @param {string} path @param {Record<string, string>} [filter] */
export async function list(path, filter) {
  const items = [];
  for await (const page of pages(path, filter)) items.push(...page);
  return items;
}

/**
 * Posts a form. Unlike `fetch`, XMLHttpRequest tells how much of it has gone.
 * @param {string} path
 * @param {FormData} form
 * @param {(fraction: number) => void} onProgress
 * @returns {Promise<any>}
 */
export function upload(path, form, onProgress) {
  return new Promise((resolve, reject) => {
    const post = new XMLHttpRequest();
    post.open("POST", path);
    for (const [name, value] of Object.entries(GUARD)) post.setRequestHeader(name, value);
    post.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
    post.onerror = () => reject(new Error(UNREACHABLE));
    post.onload = () =>
      post.status < 300
        ? resolve(JSON.parse(post.responseText))
        : reject(refusal(path, post.status, post.responseText));
    post.send(form);
  });
}

/**
 * Calls `ask` again and again while it answers true, until the page is left.
 * @param {AbortSignal} signal
 * @param {() => Promise<boolean>} ask
 */
export async function poll(signal, ask, intervalMs = 1500) {
  do await new Promise((resolve) => setTimeout(resolve, intervalMs));
  while (!signal.aborted && (await ask().catch(mayPass)));
}

/** An outage may pass, and a refusal will not. @param {Error} error */
const mayPass = (error) => !(error instanceof Problem) || error.status >= 429;
