// The dialog that makes a stream from two others.
import { get, send, streamPage, streamPath, withQuery } from "../api.js";
import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { Asking } from "./controls.js";

const NAMES_SUGGESTED = 20;
const KINDS = {
  spread: "Spread: have they come apart?",
  difference: "Difference: the first less the second",
  ratio: "Ratio: the first over the second",
};

const namesFrom = async (prefix, limit) => (await get(withQuery("v1/streams", { prefix, limit }))).items.map(({ name }) => name);

// It suggests the streams whose names begin with what is typed.
function StreamChoice({ name, label, initial = "" }) {
  const [typed, setTyped] = useState(initial);
  const [names, setNames] = useState([]);
  useEffect(() => {
    const typing = setTimeout(() => namesFrom(typed, NAMES_SUGGESTED).then(setNames, () => setNames([])), 200);
    return () => clearTimeout(typing);
  }, [typed]);
  return html`
    <label>${label} <input name=${name} list="${name}-names" required maxlength="512" autocomplete="off" value=${typed} onInput=${(event) => setTyped(event.target.value)} /></label>
    <datalist id="${name}-names">${names.map((name) => html`<option value=${name} />`)}</datalist>`;
}

async function create({ name, kind, first, second, interval }) {
  // A PUT would replace the settings of a stream that has this name.
  if ((await namesFrom(name, 1))[0] === name) throw new Error("A stream has that name already. Choose another.");
  await send("PUT", streamPath(name), { derive: { kind, of: [first, second] }, interval: interval.trim() || undefined });
  location.assign(streamPage(name));
}

export const Deriving = ({ label, first }) =>
  html`<${Asking} label=${label} title="Derive a stream from two others" confirm="Create" work=${create} done="Created.">
    <p>It starts from the history that the two have kept, and then gets a value for each new pair.</p>
    <${StreamChoice} name="first" label="First stream" initial=${first} />
    <${StreamChoice} name="second" label="Second stream" />
    <label>Watch their <select name="kind">${Object.entries(KINDS).map(([kind, words]) => html`<option value=${kind}>${words}</option>`)}</select></label>
    <label>Interval, if their times differ <input name="interval" placeholder="Such as 1m" autocomplete="off" /></label>
    <label>Name of the new stream <input name="name" required maxlength="512" autocomplete="off" /></label>
  <//>`;
