// A webhook's address, options and headers: as fields of a form, and in words. The API says which a format has.
import { html } from "../vendor/htm-preact.min.js";

const OPTION = "options.";

export function receiverInWords({ options, headers }, destination) {
  const title = (name) => destination?.options.find((option) => option.name === name)?.title ?? name;
  const parts = Object.entries(options).map(([name, value]) => `${title(name)}: ${value === "…" ? "set" : value}`);
  const names = Object.keys(headers);
  return [...parts, ...(names.length ? [`Headers: ${names.join(", ")}`] : [])].join(" · ");
}

function headerIn(line) {
  const colon = line.indexOf(":");
  // The line is not repeated, since it may be a secret.
  if (colon < 1) throw new Error("Write each header on its own line, as Name: value.");
  return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()];
}

// What the fields below hold, as the API takes it.
export function receiverOf({ url, headers = "", ...fields }) {
  const options = Object.entries(fields).filter(([name, value]) => name.startsWith(OPTION) && value);
  return {
    ...(url && { url }),
    options: Object.fromEntries(options.map(([name, value]) => [name.slice(OPTION.length), value])),
    headers: Object.fromEntries(headers.split("\n").filter((line) => line.trim()).map(headerIn)),
  };
}

function OptionField({ name, title, hint, required, secret, choices, default: usual }) {
  const control = choices.length
    ? html`<select name=${OPTION + name}>${choices.map((choice) => html`<option value=${choice} defaultSelected=${choice === usual}>${choice}</option>`)}</select>`
    : html`<input name=${OPTION + name} required=${required} type=${secret ? "password" : "text"} autocomplete=${secret ? "new-password" : "off"} />`;
  return html`<label>${title} ${control}${hint && html`<small class="quiet">${hint}</small>`}</label>`;
}

export function ReceiverFields({ destination: { name, address_hint, default_url, protocol, options } }) {
  return html`
    <label>Address <input name="url" type="url" required=${!default_url} placeholder=${default_url ?? ""} autocomplete="off" /><small class="quiet">${address_hint}</small></label>
    ${options.map((option) => html`<${OptionField} key=${`${name}.${option.name}`} ...${option} />`)}
    ${protocol === "http" && html`<details>
      <summary>Extra HTTP headers</summary>
      <label>One on each line. Their values are never shown again.
        <textarea name="headers" rows="2" placeholder="Authorization: Bearer …" autocomplete="off" spellcheck=${false}></textarea>
      </label>
    </details>`}`;
}
