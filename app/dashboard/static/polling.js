import { announce } from "./api.js";
import { useEffect, useState } from "./vendor/htm-preact.min.js";

const PAUSE = 2_000;

export function useEvent(name, listener) {
  useEffect(() => {
    const passOn = (event) => listener(event.detail);
    addEventListener(`walkwatch:${name}`, passOn);
    return () => removeEventListener(`walkwatch:${name}`, passOn);
  }, []);
}

// Calls `load` with its own last result, again and again while the page is visible.
export function usePoll(load, dependencies) {
  const [state, setState] = useState({});
  useEffect(() => {
    let timer, last, isBusy, isWanted, isOver;
    async function poll() {
      clearTimeout(timer);
      if (document.hidden || (isWanted = isBusy)) return;
      isBusy = true;
      try {
        last = await load(last);
        if (!isOver) setState({ data: last });
      } catch (error) {
        // A reply that breaks off midway raises the browser's own error.
        if (error.isOutage ?? true) announce("lost", error);
        else if (!isOver) setState({ error });
      }
      isBusy = false;
      if (!isOver) timer = setTimeout(poll, isWanted ? 0 : PAUSE);
    }
    const listening = new AbortController();
    addEventListener("walkwatch:changed", poll, { signal: listening.signal });
    document.addEventListener("visibilitychange", poll, { signal: listening.signal });
    poll();
    return () => {
      isOver = true;
      clearTimeout(timer);
      listening.abort();
    };
  }, dependencies);
  return state;
}
