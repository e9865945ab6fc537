// Streams' names and labels, made short enough to scan.
import { streamPage } from "../api.js";
import { html } from "../vendor/htm-preact.min.js";

const pairsOf = (labels) => Object.entries(labels).map((pair) => pair.join("="));

// The metric of a name such as `up{job="db"}`, if the labels say all the rest. Otherwise null.
export function metricOf(name, labels) {
  const [, metric, inside] = name.match(/^([^{]+)\{(.+)\}$/s) ?? [];
  const rest = Object.entries(labels).reduce((text, [key, value]) => text?.replace(`${key}=${JSON.stringify(value)}`, ""), inside);
  return metric && /^,*$/.test(rest) ? metric : null;
}

// A link that reads as the metric, with the labels that are not `shared` after it.
export function StreamLink({ name, labels, shared = {} }) {
  const metric = metricOf(name, labels);
  const own = metric ? pairsOf(labels).filter((pair) => !pairsOf(shared).includes(pair)) : [];
  return html`<a class="name" href=${streamPage(name)} title=${metric && name} aria-label=${metric && name}>
    ${metric ?? name}${own.length > 0 && html`${" "}<span class="own-labels">${own.join(", ")}</span>`}
  </a>`;
}

// Labels as buttons that filter by themselves.
export function Labels({ labels, onChoose, most = Infinity }) {
  const pairs = pairsOf(labels);
  return html`<div class="labels">
    ${pairs.slice(0, most).map((label) => html`<button class="label" title="Filter by ${label}" onClick=${() => onChoose(label)}>${label}</button>`)}
    ${pairs.length > most && html`<span class="quiet">+${pairs.length - most}</span>`}
  </div>`;
}
