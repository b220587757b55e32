// The page's only way to the daemon. Only the requests of unconfirmed.js change anything.

import {PassingError} from './attempt.js';
import {askForToken, token} from './token.js';

/** @typedef {Record<string, string | string[] | number | undefined>} Query */

/** @type {(path: string, query: Query) => string} */
function urlOf(path, query) {
  const params = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    for (const each of [value ?? []].flat()) params.append(name, String(each));
  }
  return String(params) ? `${path}?${params}` : path;
}

/** @type {(error: Error) => never} */
function rethrow(error) {
  throw error.name === 'AbortError' ? error : new PassingError('The daemon does not answer.');
}

/**
 * The time that the user takes to give a token does not count against `patienceMs`.
 * @type {(url: string, init: RequestInit, accept?: string, patienceMs?: number) =>
 *   Promise<Response>}
 */
async function send(url, init, accept = 'application/json', patienceMs = 0) {
  for (;;) {
    const sent = token();
    const headers = new Headers({Accept: accept});
    if (sent) headers.set('Authorization', `Bearer ${sent}`);
    // The type checker's library is older than AbortSignal.timeout().
    const signal = patienceMs ? /** @type {any} */ (AbortSignal).timeout(patienceMs) : init.signal;
    // A standby redirects to the leader, which is another origin and so out of the page's reach.
    const response =
      await fetch(url, {...init, signal, headers, cache: 'no-store', redirect: 'manual'})
        .catch(rethrow);
    if (response.type === 'opaqueredirect') {
      throw new Error('This daemon is a standby, and only the leader can answer that. ' +
        'The top of the page links to the leader.');
    }
    if (response.status !== 401) return Object.assign(response, {signal});
    if (sent === token()) await askForToken();
  }
}

/**
 * The error of a refusal has the answer's `status`, and its whole `error` as `detail`. A request
 * that was called off throws, even if its answer had come by then.
 * @type {(response: Response & {signal?: AbortSignal}) => Promise<any>}
 */
async function read(response) {
  const {status, signal} = response;
  const body = await response.json().catch(rethrow);
  if (signal?.aborted) throw new DOMException('The request was called off.', 'AbortError');
  if (!body.error) return body;
  const error = new (status > 501 && status < 505 ? PassingError : Error)(body.error.message);
  throw Object.assign(error, {status, detail: body.error});
}

/** @type {(patienceMs: number) => Promise<import('./types.js').Health>} */
export const getHealth = async (patienceMs) =>
  read(await send('/v1/health', {}, undefined, patienceMs));

/** @type {(error: any) => boolean} */
export const isUnsupported = (error) => error.detail?.code === 'UNIMPLEMENTED';

/** @type {(path: string, query: Query, signal?: AbortSignal) => Promise<any>} */
export const get = async (path, query, signal) => read(await send(urlOf(path, query), {signal}));

/**
 * Every page of a list.
 * @type {(path: string, key: string, signal: AbortSignal, query?: Query) => Promise<any[]>}
 */
export async function getAll(path, key, signal, query = {}) {
  const pages = [];
  /** @type {string | undefined} */
  let page;
  do {
    /** @type {any} */
    const answer = await get(path, {...query, limit: 10000, page}, signal);
    pages.push(answer[key]);
    page = answer.next_page;
  } while (page);
  return pages.flat();
}

/** @type {(signal: AbortSignal) => Promise<import('./types.js').DeviceTable[]>} */
export const deviceTables = (signal) => getAll('/v1/device/tables', 'tables', signal);

/**
 * @type {(method: string, path: string, query: Query, body: BodyInit, signal?: AbortSignal) =>
 *   Promise<any>}
 */
export const request = async (method, path, query, body, signal) =>
  read(await send(urlOf(path, query), {method, body, signal}));

/**
 * Yields events in batches until the stream ends. EventSource could not send the token.
 * @param {Query} query
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<import('./types.js').Event[]>}
 */
export async function* streamEvents(query, signal) {
  const response = await send(urlOf('/v1/events', query), {signal}, 'text/event-stream');
  if (!response.ok || !response.body) {
    await read(response);
    return;
  }
  yield [];
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop() || '';
    const events = lines.filter((line) => line.startsWith('data: '))
      .map((line) => JSON.parse(line.slice('data: '.length)));
    yield events.filter((event) => !event.error);
  }
}
