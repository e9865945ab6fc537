// The fields of a stream's settings. Each group shows the `draft` of a config, and calls `change` with the keys that it sets.
import { Problem } from "../api.js";
import { html } from "../vendor/htm-preact.min.js";
import { capitalised, count, figure } from "../words.js";

const SIDES = { both: "Up or down", up: "Only up", down: "Only down" };
const PROFILES = { auto: "auto: learn what it is like", random_walk: "random_walk: it wanders", stationary: "stationary: it holds a level" };
const FOR_A_SPREAD = { tie: "tie: do the two move together?" };
const TRANSFORMS = { none: "The values", log: "Relative change (log)", counter: "A counter’s increase" };
const ONLY_FOR_AUTO = { arl: null, warmup: null, false_alarm_every: null, min_change: null, changes: null };
export const MAIN_FIELDS = ["side", "min_change", "false_alarm_every"];
export const FURTHER_FIELDS = ["profile", "transform", "period", "interval"];
const THRESHOLD_SIDES = { "": "None", above: "It must stay under…", below: "It must stay over…" };
const PROBABILITIES = [0.5, 0.8, 0.9, 0.95, 0.99];
const SECONDS_IN = { d: 86_400, h: 3_600, m: 60, s: 1 };

const profileOf = (config) => config.profile ?? (config.detectors ? "" : config.derive?.kind === "spread" ? "tie" : "auto");
const sideOf = ({ threshold }) => ["above", "below"].find((side) => threshold?.[side] != null);

// Text that a number would not spell the same way, such as "9." on the way to 9.5, stays as it is typed.
const asNumber = (text) => (Number.isFinite(Number(text)) && String(Number(text)) === text ? Number(text) : text);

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

export function MainFields({ draft, present, fault, change }) {
  const profile = profileOf(draft);
  const isSided = profile && profile !== "tie";
  const ofAuto = (hint) => (profile === "auto" || profile === "tie" ? { hint } : { hint: "Only for the auto profile.", disabled: true, placeholder: "" });
  return html`<div class="fields">
    <${Field} name="side" label="Direction" fault=${fault} options=${SIDES} value=${draft.side ?? "both"} disabled=${!isSided}
      hint=${isSided ? "Which way a change must go to raise an alarm." : profile ? "A pair can come apart either way." : "Each of its charts has its own, in the JSON."}
      onValue=${(side) => change({ side: side === "both" && present.side !== "both" ? null : side })} />
    <${Field} name="min_change" label="Smallest change" fault=${fault} value=${draft.min_change} placeholder="Any size"
      ...${ofAuto(profile === "tie" ? "In the first stream’s units." : "In the data’s units, or a share such as 5%.")} onValue=${(min_change) => change({ min_change })} />
    <${Field} name="false_alarm_every" label="One false alarm in" fault=${fault} value=${asTyped(draft.false_alarm_every)}
      placeholder=${typeof draft.arl === "number" ? `${count(draft.arl)} observations` : "The default"} ...${ofAuto("Such as 12h or 30d. Longer is less sensitive.")}
      onValue=${(every) => change({ false_alarm_every: every, arl: every ? null : present.arl })} />
  </div>`;
}

export function FurtherFields({ draft, fault, change }) {
  const profile = profileOf(draft);
  const profiles = { ...(!profile && { "": "Its own charts" }), ...((draft.derive || profile === "tie") && FOR_A_SPREAD), ...PROFILES };
  return html`<div class="fields">
    <${Field} name="profile" label="Profile" fault=${fault} value=${profile} options=${profiles}
      onValue=${(profile) => change({ profile, detectors: null, ...ONLY_FOR_AUTO, ...(profile === "tie" && { side: null }) })} />
    <${Field} name="transform" label="Watch" fault=${fault} value=${draft.transform ?? "none"} options=${TRANSFORMS} onValue=${(transform) => change({ transform })} />
    <${Field} name="period" label="Cycle length" fault=${fault} value=${draft.period} type="number" placeholder="None given"
      onValue=${(period) => change({ period: period && Number(period) })} />
    <${Field} name="interval" label="Interval" fault=${fault} value=${asTyped(draft.interval)} placeholder="None, or such as 1m" onValue=${(interval) => change({ interval })} />
  </div>`;
}

// The names of those that are shown, as the service's errors give them.
export const thresholdFields = (draft) => (sideOf(draft) ? [sideOf(draft), "within", "probability"].map((key) => `threshold.${key}`) : []);

export function ThresholdFields({ draft, fault, change }) {
  const [side, threshold] = [sideOf(draft), draft.threshold ?? {}];
  const { within, probability = 0.9 } = threshold;
  const set = (keys) => change({ threshold: { ...threshold, ...keys } });
  const turn = (other) => (other ? set({ above: undefined, below: undefined, [other]: threshold[side] ?? "" }) : change({ threshold: null }));
  const probabilities = Object.fromEntries([...PROBABILITIES, probability].toSorted().map((share) => [share, `${figure(100 * share)}%`]));
  return html`<div class="fields unstretched">
    <${Field} name="threshold" label="Threshold" options=${THRESHOLD_SIDES} value=${side} hint="A value that it should not reach." onValue=${turn} />
    ${side && html`
      <${Field} name="threshold.${side}" label="Value" fault=${fault} value=${threshold[side]}
        hint=${draft.transform === "counter" ? "Of the counter’s increase per observation." : "In the data’s units."} onValue=${(value) => set({ [side]: asNumber(value ?? "") })} />
      <${Field} name="threshold.within" label="Warn ahead by" fault=${fault} value=${asTyped(within)} placeholder="No warning"
        hint="Such as 12h or 7d." onValue=${(within) => set({ within })} />
      <${Field} name="threshold.probability" label="At a chance of" fault=${fault} value=${probability} options=${probabilities} disabled=${!within}
        hint="Lower is sooner, but less sure." onValue=${(share) => set({ probability: Number(share) })} />`}
  </div>`;
}

// The draft as the service is to get it. Throws if a field cannot be meant as it is typed.
export function asConfig(draft) {
  // The service would take seconds, where hours, days or observations are far more likely.
  for (const [name, typed] of Object.entries({ false_alarm_every: draft.false_alarm_every, "threshold.within": draft.threshold?.within })) {
    if (typeof typed === "string" && Number(typed)) throw new Problem(422, "Give it a unit: m, h, d or w, as in 30d", name);
  }
  const side = sideOf(draft);
  if (typeof draft.threshold?.[side] !== "string") return draft;
  const value = Number(draft.threshold[side].trim() || NaN);
  if (!Number.isFinite(value)) throw new Problem(422, "Give a number, such as 95 or 0.5", `threshold.${side}`);
  return { ...draft, threshold: { ...draft.threshold, [side]: value } };
}
