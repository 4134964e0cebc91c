// Keeps the page current, and gives its charts hover and zoom.
"use strict";

const POLL_MS = 2000;
const PATIENCE_MS = 20000;
const hoversOf = new WeakMap();
let drag = null;

async function read(url) {
  // Built from the origin, since fetch refuses an address that has a password in it.
  const address = new URL(url, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.text();
}

async function show(query) {
  const page = new DOMParser().parseFromString(await read(query), "text/html");
  const [before, after] = [document, page].map((root) => root.querySelector("main"));
  before.querySelectorAll("details[open]").forEach(({ id }) => {
    page.getElementById(id)?.setAttribute("open", "");
  });
  if (query !== location.search) return;
  const [typed, focused] = [before.querySelectorAll("li[id] input:not([type=hidden])"), document.activeElement];
  before.replaceWith(after);
  // A comment that is being typed survives the new figures.
  typed.forEach((input) => after.querySelector(`#${input.closest("li").id} [name=${input.name}]`)?.replaceWith(input));
  if (focused.isConnected) focused.focus({ preventScroll: true });
  document.title = page.title;
}

function go(query) {
  history.pushState(null, "", query);
  show(location.search).catch(() => location.reload());
}

function setLost(lost) {
  document.body.classList.toggle("lost", lost);
  document.getElementById("lost").hidden = !lost;
}

async function poll() {
  try {
    const main = document.querySelector("main");
    if ((await read("pulse")) !== main.dataset.pulse && !drag) {
      // An answer that someone asked for stays put, and says that it is old.
      const notice = document.getElementById("newer");
      if (notice) notice.hidden = false;
      else await show(location.search);
    }
    setLost(false);
  } catch {
    setLost(true);
  }
  setTimeout(poll, POLL_MS);
}

function nearest(chart, event) {
  if (!hoversOf.has(chart)) hoversOf.set(chart, JSON.parse(chart.dataset.hovers));
  const box = chart.getBoundingClientRect();
  const along = (100 * (event.clientX - box.left)) / box.width;
  const gap = (point) => Math.abs(point[0] - along);
  return hoversOf.get(chart).reduce((best, point) => (gap(point) < gap(best) ? point : best));
}

function overlay(chart, className, style, text = "") {
  const element = Object.assign(document.createElement("div"), { className, textContent: text });
  Object.assign(element.style, style);
  chart.append(element);
}

function hover(event) {
  document.querySelectorAll(".tip, .cursor").forEach((element) => element.remove());
  const chart = drag?.chart ?? event.target.closest(".chart[data-hovers]");
  if (!chart) return;
  const [along, heading, lines] = nearest(chart, event);
  const from = drag ? drag.from[0] : along;
  overlay(chart, "cursor", { left: `${Math.min(from, along)}%`, width: `${Math.abs(along - from)}%` });
  const side = along > 50 ? { right: `${101 - along}%` } : { left: `${along + 1}%` };
  overlay(chart, "tip", side, [heading, ...lines].join("\n"));
}

document.addEventListener("pointermove", hover);
document.addEventListener("pointerdown", (event) => {
  const chart = event.target.closest(".chart[data-zooms]");
  drag = chart && { chart, from: nearest(chart, event) };
  hover(event);
});
document.addEventListener("pointercancel", () => (drag = null));
document.addEventListener("pointerup", (event) => {
  const ends = drag && [drag.from, nearest(drag.chart, event)].sort((a, b) => a[0] - b[0]);
  drag = null;
  if (ends && ends[1][0] - ends[0][0] > 2) {
    const query = new URLSearchParams(location.search);
    query.set("start", ends[0][1]);
    query.set("end", ends[1][1]);
    go(`?${query}`);
  }
});
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-in-place]");
  if (link && !event.metaKey && !event.ctrlKey) {
    event.preventDefault();
    go(link.getAttribute("href"));
  }
});
addEventListener("popstate", () => show(location.search));
setTimeout(poll, POLL_MS);
