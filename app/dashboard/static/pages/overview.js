// The first page: what has happened in the fleet, and then its streams.
import { address, withQuery } from "../api.js";
import { Ago } from "../parts/controls.js";
import { FLEET_CHOICES, Fleet } from "../parts/fleet.js";
import { Streams, useStreams } from "../parts/streams.js";
import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { count, counted } from "../words.js";

function FirstStream({ locked }) {
  const key = locked ? ' -H "Authorization: Bearer $KEY"' : "";
  return html`<section class="card stack">
    <h2>No streams yet</h2>
    <p>Send a value to any name, and its stream appears here.</p>
    <pre tabindex="0"><code>curl ${address("v1/streams/my_first/observations")}${key} -d '{"value": 42}'</code></pre>
    <p class="quiet">Or send a file with <code>walkwatch push FILE</code>, or have Prometheus or Telegraf write here.</p>
  </section>`;
}

function Cap({ limit, is_reached, refused, last_refused }) {
  if (!is_reached) return null;
  return html`<div id="cap" class="card note warn">
    <p role="alert"><b>The limit of ${counted(limit, "stream")} is reached, so new ones are refused and not watched.</b></p>
    <p>Delete streams, raise <code>WALKWATCH_MAX_STREAMS</code>, or have idle ones deleted with <code>WALKWATCH_EXPIRE_IDLE_SECONDS</code>.</p>
    ${last_refused && html`<p class="quiet">${counted(refused, "refusal")} so far. The latest, <${Ago} time=${last_refused.time} />: <span class="name">${last_refused.stream}</span></p>`}
  </div>`;
}

const inAddress = () => ({ ...FLEET_CHOICES, search: "", label: "", condition: "", ...Object.fromEntries(new URLSearchParams(location.search)) });

// The viewer's choices live in the page's address, so it can be shared, and Back undoes a step into the timeline.
function useChoices() {
  const [choices, setChoices] = useState(inAddress);
  useEffect(() => {
    const follow = () => setChoices(inAddress());
    addEventListener("popstate", follow);
    return () => removeEventListener("popstate", follow);
  }, []);
  const changing = (method) => (fields) => {
    history[method](null, "", withQuery(location.pathname, { ...inAddress(), ...fields }));
    setChoices(inAddress());
  };
  return [choices, changing("pushState"), changing("replaceState")];
}

export function Overview({ may, locked }) {
  const [choices, step, change] = useChoices();
  const { search, label, condition } = choices;
  const polled = useStreams({ search, label, condition, fold: true });
  const { data, error } = polled;
  if (error) return html`<p class="fault" role="alert">${error.message}</p>`;
  if (!data) return null;
  const active = data.active_incidents;
  document.title = `${active ? `(${count(active)}) ` : ""}walkwatch`;
  if (!data.streams) return html`<h1 class="unseen">Streams</h1><${FirstStream} locked=${locked} />`;
  function showStreamsWith(label) {
    change({ label });
    document.getElementById("streams").scrollIntoView();
  }
  return html`
    <h1 class="unseen">Overview</h1>
    <${Cap} ...${data.cap} />
    <${Fleet} choices=${choices} choose=${step} active=${active} may=${may} onLabel=${showStreamsWith} />
    <${Streams} polled=${polled} filters=${choices} change=${change} may=${may} />`;
}
