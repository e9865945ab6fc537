// A webhook's grouping and its budget of false alarms: as fields of a form, and in words.
import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { counted } from "../words.js";

const WAYS = { each: "One for each incident", together: "One for all that begin together", labels: "Together, but split by labels" };
const DEFAULT_WAIT = 30;
const WAITS = [0, 10, DEFAULT_WAIT, 60, 300, 900];
const BUDGETS = [3_600, 86_400, 604_800, 2_592_000, 31_536_000];
const UNITS = [["year", 31_536_000], ["week", 604_800], ["day", 86_400], ["hour", 3_600], ["minute", 60]];

// A setting is not rounded: 90 seconds are not "2 minutes".
function exactly(seconds) {
  const [unit, size] = UNITS.find(([, size]) => seconds && seconds % size === 0) ?? ["second", 1];
  return counted(seconds / size, unit);
}

const every = (seconds) => `every ${exactly(seconds).replace(/^1 /, "")}`;

export function groupingInWords({ group_by, group_wait, false_alarm_every }) {
  const way = !group_by ? "One message for each incident" : `One message for incidents that begin together${group_by.length ? ` and share ${group_by.join(", ")}` : ""}`;
  return `${way}${group_by && group_wait ? `, after ${exactly(group_wait)}` : ""}.${false_alarm_every ? ` About one false message ${every(false_alarm_every)}.` : ""}`;
}

// What the fields below hold, as the API takes it.
export function groupingOf({ way, labels, wait, budget }) {
  const group_by = { each: null, together: [], labels: labels?.split(/[\s,]+/).filter(Boolean) }[way];
  return { group_by, ...(wait && { group_wait: Number(wait) }), false_alarm_every: Number(budget) || null };
}

// A value that was set through the API is offered too, so that saving the form keeps it.
const offered = (usual, own) => [...new Set([...usual, own ?? usual[0]])].sort((one, other) => one - other);

export function GroupingFields({ group_by, group_wait = DEFAULT_WAIT, false_alarm_every }) {
  const stated = !group_by ? "each" : group_by.length ? "labels" : "together";
  const [fields, setFields] = useState({ way: stated, labels: group_by?.join(", ") ?? "", wait: group_wait, budget: false_alarm_every ?? "" });
  useEffect(() => setFields((before) => ({ ...before, way: stated })), [stated]);
  const bound = (name) => ({ name, value: fields[name], onInput: (event) => setFields({ ...fields, [name]: event.target.value }) });
  return html`
    <label>Messages <select ...${bound("way")}>${Object.entries(WAYS).map(([value, text]) => html`<option value=${value}>${text}</option>`)}</select></label>
    ${fields.way === "labels" && html`<label>Labels to split by <input ...${bound("labels")} required placeholder="job, instance" /></label>`}
    ${fields.way !== "each" && html`<label>Wait for others before sending <select ...${bound("wait")}>
      ${offered(WAITS, group_wait).map((seconds) => html`<option value=${seconds}>${seconds ? exactly(seconds) : "Do not wait"}</option>`)}
    </select></label>`}
    <label>False alarms <select ...${bound("budget")}>
      <option value="">No limit: send everything</option>
      ${offered(BUDGETS, false_alarm_every).map((seconds) => html`<option value=${seconds}>About one ${every(seconds)}</option>`)}
    </select><small class="quiet">For all its streams together. What is too weak to send stays on the overview.</small></label>`;
}
