// Talking to the service.
const root = new URL("..", import.meta.url);
export const address = (path) => new URL(path, root).href;

// A name with a slash goes in the query, since proxies decode, merge or refuse the slashes of a path.
export const streamPath = (name, action = "", query = {}) =>
  name.includes("/") ? withQuery(`v1/stream${action}`, { name, ...query }) : withQuery(`v1/streams/${encodeURIComponent(name)}${action}`, query);

// A page reads its name from the browser's address. Only "..", which a proxy would follow, must stay out of that path.
export const streamPage = (name) =>
  address(name.split("/").includes("..") ? withQuery("streams/", { name }) : `streams/${encodeURIComponent(name)}`);

export function nameOfThisPage() {
  const segment = location.pathname.split("/").at(-1);
  try {
    return decodeURIComponent(segment) || (new URLSearchParams(location.search).get("name") ?? "");
  } catch {
    return segment;
  }
}

const KEY = "walkwatch.key";
export const storedKey = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export function storeKey(key, remember) {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
  if (key) (remember ? localStorage : sessionStorage).setItem(KEY, key);
}

export const announce = (name, detail) => dispatchEvent(new CustomEvent(`walkwatch:${name}`, { detail }));

export class Problem extends Error {
  constructor(status, message, field) {
    super(message);
    this.status = status;
    this.field = field;
  }

  get isOutage() {
    return this.status === 0 || this.status >= 500;
  }
}

export function withQuery(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const text = new URLSearchParams(given).toString();
  return text ? `${path}?${text}` : path;
}

export async function request(method, path, body, headers = {}) {
  const key = storedKey();
  let reply;
  try {
    reply = await fetch(address(path), {
      method,
      cache: "no-store",
      headers: { ...(key && { Authorization: `Bearer ${key}` }), ...headers },
      body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
      // Other requests may have to simulate limits first.
      signal: AbortSignal.timeout(method === "GET" ? 10_000 : 330_000),
    });
  } catch {
    throw new Problem(0, "The service cannot be reached.");
  }
  if (reply.status < 500) announce("reached");
  if (reply.ok || reply.status === 304) return reply;
  if (reply.status === 401) announce("locked");
  const problem = await reply.json().catch(() => ({ detail: `The service answered ${reply.status}.` }));
  throw new Problem(reply.status, problem.detail, problem.field);
}

export async function send(method, path, body) {
  const reply = await request(method, path, body);
  return reply.status === 204 ? null : reply.json();
}

const MOST_REMEMBERED = 40;
const remembered = new Map();

// Gives the very same object while the service says that nothing has changed.
export async function get(path) {
  const known = remembered.get(path);
  const reply = await request("GET", path, undefined, known ? { "If-None-Match": known.tag } : {});
  if (reply.status === 304) return known.content;
  const content = await reply.json();
  remembered.delete(path);
  if (reply.headers.has("ETag")) remembered.set(path, { tag: reply.headers.get("ETag"), content });
  if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value);
  return content;
}
