// A stream's settings as a form, which can be previewed before it is saved.
import { Problem, announce, send, streamPath } from "../api.js";
import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { capitalised, count } from "../words.js";
import { Asking } from "./controls.js";
import { FileChoice, Preview, compare } from "./preview.js";

const SIDES = { both: "Up or down", up: "Only up", down: "Only down" };
const PROFILES = { auto: "auto: learn what it is like", random_walk: "random_walk: it wanders", stationary: "stationary: it holds a level" };
const TRANSFORMS = { none: "The values", log: "Relative change (log)", counter: "A counter’s increase" };
const ONLY_FOR_AUTO = { arl: null, warmup: null, false_alarm_every: null, min_change: null, changes: null };
const MAIN_FIELDS = ["side", "min_change", "false_alarm_every"];
const FURTHER_FIELDS = ["profile", "transform", "period"];
const SECONDS_IN = { d: 86_400, h: 3_600, m: 60, s: 1 };

const written = (config) => JSON.stringify(config, null, 2);
const profileOf = (config) => config.profile ?? (config.detectors ? "" : "auto");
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

// The service gives a duration back in seconds.
function asTyped(duration) {
  const unit = typeof duration === "number" && Object.keys(SECONDS_IN).find((unit) => duration % SECONDS_IN[unit] === 0);
  return unit ? `${duration / SECONDS_IN[unit]}${unit}` : duration;
}

// A select if it has `options`, and otherwise a line of text. Its fault takes the place of its hint.
function Field({ name, label, hint, fault, options, value, onValue, ...attributes }) {
  const isAtFault = fault?.field === name;
  const shared = { id: name, value: value ?? "", "aria-invalid": isAtFault, "aria-describedby": `${name}-hint`, ...attributes };
  const passOn = ({ target }) => onValue(target.value.trim() ? target.value : null);
  return html`<div class="field">
    <label for=${name}>${label}</label>
    ${options
      ? html`<select ...${shared} onChange=${passOn}>${Object.entries(options).map(([value, words]) => html`<option value=${value}>${words}</option>`)}</select>`
      : html`<input ...${shared} autocomplete="off" spellcheck=${false} onInput=${passOn} />`}
    ${isAtFault
      ? html`<p key="fault" id="${name}-hint" class="fault small" role="alert">${capitalised(fault.message.replace(`${name}: `, ""))}</p>`
      : html`<p key="hint" id="${name}-hint" class="quiet small">${hint}</p>`}
  </div>`;
}

function MainFields({ draft, present, fault, change }) {
  const profile = profileOf(draft);
  const ofAuto = (hint) => (profile === "auto" ? { hint } : { hint: "Only for the auto profile.", disabled: true, placeholder: "" });
  return html`<div class="fields">
    <${Field} name="side" label="Direction" fault=${fault} options=${SIDES} value=${draft.side ?? "both"} disabled=${!profile}
      hint=${profile ? "Which way a change must go to raise an alarm." : "Each of its charts has its own, in the JSON."}
      onValue=${(side) => change({ side: side === "both" && present.side !== "both" ? null : side })} />
    <${Field} name="min_change" label="Smallest change" fault=${fault} value=${draft.min_change} placeholder="Any size"
      ...${ofAuto("In the data’s units, or a share such as 5%.")} onValue=${(min_change) => change({ min_change })} />
    <${Field} name="false_alarm_every" label="One false alarm in" fault=${fault} value=${asTyped(draft.false_alarm_every)}
      placeholder=${typeof draft.arl === "number" ? `${count(draft.arl)} observations` : "The default"} ...${ofAuto("Such as 12h or 30d. Longer is less sensitive.")}
      onValue=${(every) => change({ false_alarm_every: every, arl: every ? null : present.arl })} />
  </div>`;
}

function FurtherFields({ draft, fault, change }) {
  const profile = profileOf(draft);
  return html`<div class="fields">
    <${Field} name="profile" label="Profile" fault=${fault} value=${profile} options=${profile ? PROFILES : { "": "Its own charts", ...PROFILES }}
      onValue=${(profile) => change({ profile, detectors: null, ...ONLY_FOR_AUTO })} />
    <${Field} name="transform" label="Watch" fault=${fault} value=${draft.transform ?? "none"} options=${TRANSFORMS} onValue=${(transform) => change({ transform })} />
    <${Field} name="period" label="Cycle length" fault=${fault} value=${draft.period} type="number" placeholder="None given"
      onValue=${(period) => change({ period: period && Number(period) })} />
  </div>`;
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
  const auto = stream.config.detectors.find(({ kind }) => kind === "auto");
  const isByAField = [...MAIN_FIELDS, ...FURTHER_FIELDS].includes(fault?.field);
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

  function checkDraft() {
    if (text !== undefined && !parsed(text)) throw new Error("The settings are not a JSON object.");
    // The service would take seconds, where days or observations are far more likely meant.
    if (typeof draft.false_alarm_every === "string" && Number(draft.false_alarm_every)) {
      throw new Problem(422, "Give it a unit: m, h, d or w, as in 30d", "false_alarm_every");
    }
  }

  function read(blob, hints = "") {
    setFile(blob && { blob, hints });
    forgetOutcome();
    if (blob) run("file", async () => setFile({ blob, hints, chosen: 0, ...(await send("POST", `v1/read?${new URLSearchParams(hints)}`, blob)) }));
  }

  function showPreview(event) {
    event.preventDefault();
    run("preview", async () => {
      checkDraft();
      const source = file ? file.series?.[file.chosen] : chart;
      if (!source?.values.length) throw new Error("There are no values to preview them on.");
      return { preview: await compare(source, present, draft) };
    });
  }

  async function save() {
    checkDraft();
    // Stating a transform that was only guessed would keep the service from ever correcting it.
    const isGuess = stream.transform_guessed_by && draft.transform === present.transform;
    await send("PUT", streamPath(stream.name), isGuess ? { ...draft, transform: undefined } : draft);
    setForm((form) => (form.edits === edits ? { edits: {} } : form));
    announce("notice", { text: "Saved. The stream keeps all that it has learned." });
    announce("changed");
  }

  async function restart() {
    await send("PUT", streamPath(stream.name, "", { reset: true, keep_history: true }), draft);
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
