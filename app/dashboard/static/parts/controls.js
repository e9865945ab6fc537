// Small parts that every page uses.
import { announce } from "../api.js";
import { ago, zonedMoment } from "../times.js";
import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";

export const Badge = ({ sign, tone, children }) =>
  html`<span class="badge ${tone}">${sign && html`<span aria-hidden="true">${sign}</span>`}${children}</span>`;

export const Status = ({ of: [sign, words, tone] }) => html`<${Badge} sign=${sign} tone=${tone}>${words}<//>`;

export const Ago = ({ time }) => html`<time datetime=${time} title=${zonedMoment(time)}>${ago(time)}</time>`;

// One entry of a list of class `facts`.
export const Fact = ({ name, title, note, children }) =>
  html`<div title=${title}><dt>${name}</dt><dd><b>${children}</b>${note && html`<span class="quiet">${note}</span>`}</dd></div>`;

// Does something, says how it went, and has every list look again.
async function act(work, done) {
  try {
    await work();
    announce("notice", { text: done });
  } catch (error) {
    announce("notice", { text: error.message, isFault: true });
  }
  announce("changed");
}

export function Action({ work, done, title, children }) {
  const [isBusy, setBusy] = useState(false);
  async function run() {
    if (isBusy) return;
    setBusy(true);
    await act(work, done);
    setBusy(false);
  }
  // Not `disabled`, which would lose the keyboard's place.
  return html`<button type="button" title=${title} aria-busy=${isBusy} onClick=${run}>${children}</button>`;
}

// A button that asks first. `work` gets the fields of the form.
export function Asking({ label, title, confirm = label, tone = "primary", work, done, children }) {
  const dialog = useRef();
  const [state, setState] = useState(null);
  useEffect(() => void (state && !dialog.current.open && dialog.current.showModal()), [state]);
  async function submit(event) {
    event.preventDefault();
    if (state.isBusy) return;
    setState({ isBusy: true });
    try {
      await work(Object.fromEntries(new FormData(event.target)));
    } catch (error) {
      return setState({ fault: error.message });
    }
    dialog.current?.close();
    announce("notice", { text: done });
    announce("changed");
  }
  return html`
    <button type="button" onClick=${() => setState({})}>${label}</button>
    ${state && html`<dialog ref=${dialog} aria-label=${title} onclose=${() => setState(null)}>
      <form class="stack" onSubmit=${submit}>
        <h2>${title}</h2>
        ${children}
        ${state.fault && html`<p class="fault" role="alert">${state.fault}</p>`}
        <div class="actions end">
          <button type="button" onClick=${() => dialog.current.close()}>Cancel</button>
          <button class=${tone} aria-busy=${!!state.isBusy}>${confirm}</button>
        </div>
      </form>
    </dialog>`}`;
}

// `cursors` holds the `after` of each page that has been passed.
export function Pager({ cursors, next, onChange, label }) {
  if (!cursors.length && !next) return null;
  return html`<nav class="actions pager" aria-label=${label}>
    <button aria-disabled=${!cursors.length} onClick=${() => onChange(cursors.slice(0, -1))}>Previous</button>
    <span>Page ${cursors.length + 1}</span>
    <button aria-disabled=${!next} onClick=${() => next && next !== cursors.at(-1) && onChange([...cursors, next])}>Next</button>
  </nav>`;
}
