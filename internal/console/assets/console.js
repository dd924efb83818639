// Every page works without this script. It adds the reader's time zone, pages that
// follow changes, and a few conveniences.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// The server needs the zone to know where the reader's days begin.
const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
document.cookie = `refundflow_zone=${zone}; path=${new URL(document.baseURI).pathname}; SameSite=Lax${location.protocol === "https:" ? "; Secure" : ""}`;

const dayAndTime = { day: "numeric", month: "short", hour: "numeric", minute: "2-digit" };
const thisYear = new Intl.DateTimeFormat(undefined, dayAndTime);
const otherYear = new Intl.DateTimeFormat(undefined, { ...dayAndTime, year: "numeric" });
const exact = new Intl.DateTimeFormat(undefined, { dateStyle: "full", timeStyle: "long" });

function localize(root) {
  for (const time of all("time[datetime]", root)) {
    const at = new Date(time.dateTime);
    time.textContent = (at.getFullYear() === new Date().getFullYear() ? thisYear : otherYear).format(at);
    time.title = exact.format(at);
  }
}

// A form's id property is its field named "id", if it has one.
const idOf = (element) => element.getAttribute("id");

// An element with an id and data-live is redrawn when the server's copy changes.
// What a person confirms is never live: it must stay what they read.
const drawn = new Map(all("[data-live]").map((region) => [idOf(region), region.innerHTML]));

function redraw(region, fresh) {
  const selection = getSelection();
  const copying = !selection.isCollapsed && selection.containsNode(region, true);
  if (!fresh || copying || fresh.innerHTML === drawn.get(idOf(region))) return;
  drawn.set(idOf(region), fresh.innerHTML);
  const key = (control) => [control.tagName, control.getAttribute("href"), control.name, control.value].join();
  const controls = () => all("a, button, input, summary", region);
  const focused = region.contains(document.activeElement) && key(document.activeElement);
  const ticked = new Set(all(":checked", region).map(key));
  const opened = new Set(all("details[open][id]", region).map((details) => details.id));
  localize(fresh);
  region.replaceChildren(...fresh.childNodes);
  for (const control of controls()) if (ticked.has(key(control))) control.checked = true;
  for (const details of all("details[id]", region)) details.open ||= opened.has(details.id);
  controls().find((control) => key(control) === focused)?.focus({ preventScroll: true });
  showSelection();
}

async function follow() {
  if (!document.hidden) {
    let regions = [];
    try {
      const reply = await fetch(location.href, { headers: { "Refundflow-Following": "true" }, redirect: "manual", signal: AbortSignal.timeout(15000) });
      const page = new DOMParser().parseFromString(await reply.text(), "text/html");
      regions = all("[data-live]").filter((region) => page.getElementById(idOf(region)));
      for (const region of regions) redraw(region, page.getElementById(idOf(region)));
    } catch {
      // The notice below says so, and the next round tries again.
    }
    document.getElementById("stale").hidden = regions.length > 0;
  }
  setTimeout(follow, 2500);
}

function showSelection() {
  const boxes = all("input[data-pick]");
  const picked = boxes.filter((box) => box.checked).length;
  for (const box of all("input[data-pick-all]")) {
    box.checked = picked > 0 && picked === boxes.length;
    box.indeterminate = picked > 0 && picked < boxes.length;
  }
  for (const button of all("[data-needs-pick]")) button.disabled = picked === 0;
}

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-pick-all]")) for (const box of all("input[data-pick]")) box.checked = target.checked;
  showSelection();
});

// The server makes a repeated form harmless. This only shows that it is under way.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post" || event.target.matches("[data-download]")) return;
  if (event.target.ariaBusy) event.preventDefault();
  event.target.ariaBusy = "true";
  setTimeout(() => (event.target.ariaBusy = null), 15000);
});
addEventListener("pageshow", () => {
  for (const form of all("form[aria-busy]")) form.ariaBusy = null;
  showSelection();
});

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button[data-copy]");
  if (!button) return;
  const source = document.getElementById(button.dataset.copy);
  if (!navigator.clipboard) return getSelection().selectAllChildren(source);
  await navigator.clipboard.writeText(source.textContent);
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy"), 2000);
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.matches("input, textarea, select")) return;
  event.preventDefault();
  document.querySelector("input[type=search]")?.focus();
});

localize(document);
if (drawn.size > 0) setTimeout(follow, 1000);
