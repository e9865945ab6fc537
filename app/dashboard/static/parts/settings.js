// A stream's settings as a form, which can be previewed before it is saved.
import { announce, send, streamPath } from "../api.js";
import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { Asking } from "./controls.js";
import { FURTHER_FIELDS, FurtherFields, MAIN_FIELDS, MainFields, ThresholdFields, asConfig, thresholdFields } from "./fields.js";
import { FileChoice, Preview, compare } from "./preview.js";

const written = (config) => JSON.stringify(config, null, 2);
const withoutNulls = (config) => Object.fromEntries(Object.entries(config).filter(([, value]) => value != null));

// A config as one would write it: a profile's detectors follow from its other keys.
const editable = (config) => withoutNulls({ ...config, ...(config.profile && { detectors: null }) });

function parsed(text) {
  try {
    const config = JSON.parse(text);
    return config?.constructor === Object ? config : null;
  } catch {
    return null;
  }
}

// The keys in which `wanted` differs from `present`, with null for those that it lacks.
function editsFor(wanted, present) {
  const names = Object.keys({ ...present, ...wanted }).filter((name) => written(wanted[name] ?? null) !== written(present[name] ?? null));
  return Object.fromEntries(names.map((name) => [name, wanted[name] ?? null]));
}

export function Settings({ stream, chart, may }) {
  // Only the edits are kept, so that whatever else someone changes meanwhile stays. `text` is the JSON as it is being typed.
  const [{ edits, text }, setForm] = useState({ edits: {} });
  const [{ preview, fault, busyWith }, setOutcome] = useState({});
  const [file, setFile] = useState(null);
  const [form, further, latestJob] = [useRef(), useRef(), useRef()];
  const present = editable(stream.config);
  const draft = withoutNulls({ ...present, ...edits });
  const isEdited = text !== undefined || Object.keys(editsFor(draft, present)).length > 0;
  const auto = stream.config.detectors.find(({ kind }) => kind === "auto" || kind === "tie");
  const isByAField = [...MAIN_FIELDS, ...thresholdFields(draft), ...FURTHER_FIELDS].includes(fault?.field);
  useEffect(() => {
    if (FURTHER_FIELDS.includes(fault?.field)) further.current.open = true;
    form.current.querySelector("[aria-invalid=true]")?.focus();
  }, [fault]);

  // A reply is dropped if the form has changed since it was asked for.
  function forgetOutcome() {
    latestJob.current = null;
    setOutcome({});
  }

  function edit(form) {
    setForm(form);
    forgetOutcome();
  }

  async function run(name, work) {
    const job = (latestJob.current = {});
    setOutcome({ preview, busyWith: name });
    let outcome;
    try {
      outcome = await work();
    } catch ({ message, field }) {
      // A replay has the config under a key of its own.
      const [ownMessage, ownField] = [message, field].map((text) => text?.replace(/^config\./, ""));
      outcome = { preview, fault: { message: ownMessage, field: ownField } };
    }
    if (job === latestJob.current) setOutcome(outcome ?? {});
  }

  function checkedDraft() {
    if (text !== undefined && !parsed(text)) throw new Error("The settings are not a JSON object.");
    return asConfig(draft);
  }

  function read(blob, hints = "") {
    setFile(blob && { blob, hints });
    forgetOutcome();
    if (blob) run("file", async () => setFile({ blob, hints, chosen: 0, ...(await send("POST", `v1/read?${new URLSearchParams(hints)}`, blob)) }));
  }

  function showPreview(event) {
    event.preventDefault();
    run("preview", async () => {
      const config = checkedDraft();
      if (written(draft.derive) !== written(present.derive)) throw new Error("A preview runs on the values as they are, so it cannot show another “derive”.");
      const source = file ? file.series?.[file.chosen] : chart;
      if (!source?.values.length) throw new Error("There are no values to preview them on.");
      return { preview: await compare(source, present, config) };
    });
  }

  async function save() {
    const config = checkedDraft();
    // Stating a transform that was only guessed would keep the service from ever correcting it.
    const isGuess = stream.transform_guessed_by && draft.transform === present.transform;
    await send("PUT", streamPath(stream.name), isGuess ? { ...config, transform: undefined } : config);
    setForm((form) => (form.edits === edits ? { edits: {} } : form));
    announce("notice", { text: "Saved. The stream keeps all that it has learned." });
    announce("changed");
  }

  async function restart() {
    await send("PUT", streamPath(stream.name, "", { reset: true, keep_history: true }), checkedDraft());
    edit({ edits: {} });
  }

  function drop(event) {
    event.preventDefault();
    if (!event.dataTransfer.files.length) return;
    further.current.open = true;
    read(event.dataTransfer.files[0]);
  }

  const fields = { draft, present, fault, change: (changed) => edit({ edits: { ...edits, ...changed } }) };
  const type = ({ target: { value } }) => edit({ text: value, edits: parsed(value) ? editsFor(parsed(value), present) : edits });
  function choose(chosen) {
    setFile({ ...file, chosen });
    forgetOutcome();
  }
  return html`<section id="settings" onDragOver=${(event) => event.preventDefault()} onDrop=${drop}>
    <h2>Settings</h2>
    <div class="card stack">
      ${auto && html`<p>${stream.descriptions[auto.id].sentence}</p>`}
      <form id="settings-form" class="stack" ref=${form} novalidate onSubmit=${showPreview}>
        <${MainFields} ...${fields} />
        <${ThresholdFields} ...${fields} />
        <details ref=${further}>
          <summary>More settings</summary>
          <div class="stack">
            <${FurtherFields} ...${fields} />
            <label>All settings, as JSON <textarea rows="10" spellcheck=${false} value=${text ?? written(draft)} onInput=${type}></textarea></label>
            <${FileChoice} file=${file} read=${read} choose=${choose} />
          </div>
        </details>
      </form>
      ${fault && !isByAField && html`<p class="fault" role="alert">
        ${fault.field === "reset" ? "Not saved: with these settings the stream must start again." : fault.message}
      </p>`}
      <div class="actions">
        <button form="settings-form" aria-busy=${busyWith === "preview"}>${busyWith === "preview" ? "Previewing…" : "Preview"}</button>
        ${may("write")
          ? html`<button class="primary" aria-disabled=${!isEdited} aria-busy=${busyWith === "save"} onClick=${() => isEdited && run("save", save)}>Save</button>`
          : html`<span class="quiet small">This key may preview settings, but not save them.</span>`}
        ${fault?.field === "reset" && html`
          <${Asking} label="Save and start again…" title="Start this stream again?" confirm="Start again" work=${restart} done="Saved. It has started again from its history.">
            <p>It learns afresh from the history that it keeps. Its open incidents are resolved, and the history’s alarms notify nobody.</p>
          <//>`}
        ${isEdited && html`<button onClick=${() => edit({ edits: {} })}>Discard changes</button>`}
      </div>
    </div>
    ${preview && html`<${Preview} ...${preview} />`}
  </section>`;
}
