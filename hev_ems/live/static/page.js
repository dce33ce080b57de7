// Asks the monitor for news, one request at a time, and only while somebody can see the page.

import { drawCurves } from "./curves.js";
import { drawFlow } from "./flow.js";
import { drawReadings, markDoubts } from "./readings.js";

const POLL_MS = 250;
const HISTORY_MS = 1000;
const SILENT_MS = 2000;
const GIVE_UP_MS = 5000;

let now = null;
let history = null;
let heardMs = Date.now(); // unlike performance.now(), this runs on while a laptop sleeps
let historyMs = -Infinity;

async function get(name) {
  const response = await fetch(name, { signal: AbortSignal.timeout(GIVE_UP_MS) });
  if (!response.ok) throw new Error(`${name}: ${response.status}`);
  return response.json();
}

async function update() {
  const news = await get("now.json");
  drawReadings(news);
  drawFlow(news.command, news.car);
  [now, heardMs] = [news, Date.now()];
  judge();
  if (performance.now() - historyMs >= HISTORY_MS) {
    history = await get("history.json");
    historyMs = performance.now();
    drawCurves(history, now);
  }
}

/** Has a timer of its own, because a frozen monitor leaves a request hanging. */
function judge() {
  const silentMs = Math.abs(Date.now() - heardMs);
  if (silentMs > SILENT_MS) markDoubts(now, silentMs / 1000);
  else if (now) markDoubts(now, null);
}

async function poll() {
  let waitMs = POLL_MS;
  try {
    if (!document.hidden) await update();
  } catch (error) {
    console.warn(error);
    waitMs *= 4;
  }
  setTimeout(poll, waitMs);
}

setInterval(judge, POLL_MS);
addEventListener("resize", () => history && drawCurves(history, now));
poll();
