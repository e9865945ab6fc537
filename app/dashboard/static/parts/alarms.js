// A list of alarms, newest first, each of which can be shown on the plot.
import { inZone, zonedMoment } from "../times.js";
import { html, useState } from "../vendor/htm-preact.min.js";
import { chartWords, count, headline } from "../words.js";
import { Badge } from "./controls.js";

const AT_FIRST = 8;

const finder = ({ detector, chart }) => (chart && chart !== detector ? `${detector} (${chartWords(chart).title.toLowerCase()})` : detector);

// `badgeOf` may give an alarm's badge, as its words and tone.
export function AlarmList({ view, alarms, onShow, badgeOf = () => null }) {
  const [showsAll, setShowsAll] = useState(false);
  const place = (index) => (view.times ? zonedMoment(view.times[view.at(index)]) : `no. ${count(index)}`);
  function show({ index, change_index }) {
    view.show(change_index, index);
    onShow();
  }
  const shown = alarms.toReversed().slice(0, showsAll ? undefined : AT_FIRST);
  return html`<ul class="card rows">
    ${shown.map((alarm) => {
      const [words, tone] = badgeOf(alarm) ?? [];
      const began = alarm.change_time ? zonedMoment(alarm.change_time) : place(alarm.change_index);
      return html`<li key="${alarm.index} ${alarm.detector} ${words}">
        <div>
          <h3><span>${headline(alarm)}</span><span class="quiet">${place(alarm.index)}</span>${words && html`<${Badge} tone=${tone}>${words}<//>`}</h3>
          <p>${inZone(alarm.message, alarm.time)}</p>
          <p class="quiet name">Found by ${finder(alarm)}${alarm.change_index < alarm.index ? ` · began about ${began}` : ", at once"}</p>
        </div>
        <div class="actions"><button onClick=${() => show(alarm)}>Show</button></div>
      </li>`;
    })}
    ${shown.length < alarms.length && html`<li><button onClick=${() => setShowsAll(true)}>All ${count(alarms.length)} alarms</button></li>`}
  </ul>`;
}
