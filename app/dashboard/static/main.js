// The frame around every page: navigation, time zone, theme, the key, and word of an outage.
import { address, announce, get, storeKey, storedKey } from "./api.js";
import { Alerts } from "./pages/alerts.js";
import { Overview } from "./pages/overview.js";
import { Stream } from "./pages/stream.js";
import { useEvent, usePoll } from "./polling.js";
import { chooseZone, viewersZone, zone } from "./times.js";
import { html, render, useEffect, useRef, useState } from "./vendor/htm-preact.min.js";
import { capitalised } from "./words.js";

const PAGES = { overview: Overview, stream: Stream, alerts: Alerts };
const page = document.body.dataset.page;

function ThemeChoice() {
  function choose({ target: { value } }) {
    localStorage.setItem("walkwatch.theme", (document.documentElement.dataset.theme = value));
    announce("theme");
  }
  return html`<select aria-label="Theme" value=${document.documentElement.dataset.theme} onChange=${choose}>
    <option value="auto">Theme</option><option value="light">Light</option><option value="dark">Dark</option>
  </select>`;
}

// A viewer whose own zone is UTC has nothing to choose.
function ZoneChoice() {
  if (viewersZone === "UTC") return null;
  return html`<label class="inline zone">
    <span>Times</span>
    <select aria-label="Time zone" title="Times are in ${zone()}" value=${zone()} onChange=${(event) => chooseZone(event.target.value)}>
      <option value=${viewersZone}>Local</option><option value="UTC">UTC</option>
    </select>
  </label>`;
}

function KeyPrompt({ scopes }) {
  const input = useRef();
  useEffect(() => input.current.focus(), []);
  function submit(event) {
    event.preventDefault();
    const form = new FormData(event.target);
    storeKey(form.get("key").trim(), form.has("remember"));
    announce("locked");
  }
  const fault = scopes.length ? "That key may not read. Use one with the read or admin scope." : "That key is not known.";
  return html`<form class="card narrow stack" onSubmit=${submit}>
    <h1>This service needs a key</h1>
    <label>Key <input ref=${input} name="key" type="password" required pattern="\\s*[!-~]+\\s*" autocomplete="off" /></label>
    <label class="inline"><input name="remember" type="checkbox" /> Remember it on this device</label>
    ${storedKey() && html`<p class="fault" role="alert">${fault}</p>`}
    <button class="primary">Unlock</button>
  </form>`;
}

function Guarded() {
  const [attempt, setAttempt] = useState(0);
  useEvent("locked", () => setAttempt((before) => before + 1));
  const { data: access, error } = usePoll(async (known) => known ?? get("whoami"), [attempt]);
  if (error) return html`<p class="fault" role="alert">${error.message}</p>`;
  if (!access) return null;
  const may = (scope) => access.scopes.includes(scope) || access.scopes.includes("admin");
  return may("read") ? html`<${PAGES[page]} may=${may} locked=${access.locked} />` : html`<${KeyPrompt} scopes=${access.scopes} />`;
}

function Frame() {
  const [outage, setOutage] = useState(null);
  const [notice, setNotice] = useState(null);
  const [, redraw] = useState();
  useEvent("lost", (error) => setOutage((before) => (before?.message === error.message ? before : error)));
  useEvent("reached", () => setOutage(null));
  useEvent("notice", setNotice);
  useEvent("locked", () => redraw({}));
  useEvent("zone", () => redraw({}));
  useEffect(() => {
    const timer = notice && !notice.isFault && setTimeout(() => setNotice(null), 5_000);
    return () => clearTimeout(timer);
  }, [notice]);
  const link = (name, path, text) => html`<a href=${address(path)} aria-current=${page === name ? "page" : null}>${text}</a>`;
  function lock() {
    storeKey(null);
    location.reload();
  }
  return html`
    <a class="skip" href="#content">Skip to content</a>
    <header>
      <a class="brand" href=${address("")}><img src=${address("static/icon.svg")} alt="" /><span>walkwatch</span></a>
      <nav aria-label="Pages">${link("overview", "", "Overview")}${link("alerts", "alerts", "Alerts")}${link("", "docs", "API")}</nav>
      <div class="actions end">
        ${storedKey() && html`<button onClick=${lock}>Lock</button>`}
        <${ZoneChoice} />
        <${ThemeChoice} />
      </div>
    </header>
    ${outage && html`<p class="outage" role="alert">
      <b>${outage.status === 503 ? `${capitalised(outage.message)}.` : "The service is unreachable."}</b>
      ${" "}What you see may be out of date. Trying again…
    </p>`}
    <main id="content" tabindex="-1" class=${outage ? "stale" : ""}><${Guarded} /></main>
    <div class="notices" role="status">
      ${notice && html`<p class=${notice.isFault ? "notice bad" : "notice"}>
        <span>${notice.isFault && html`<b>That failed: </b>`}${notice.text}</span>
        <button aria-label="Dismiss" onClick=${() => setNotice(null)}>×</button>
      </p>`}
    </div>`;
}

render(html`<${Frame} />`, document.body.appendChild(document.createElement("div")));
