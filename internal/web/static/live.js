// Keeps a page current by fetching it again and swapping in its main part.
"use strict";

(() => {
  const PAUSE = 2000;
  const stale = document.getElementById("stale");

  async function refresh() {
    const main = document.querySelector("main");
    // Swapping would take away what the reader has selected, or their place on the keyboard.
    if (document.hidden || !getSelection().isCollapsed || main.querySelector(":focus-visible")) return;
    const response = await fetch(location.href);
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    if (fresh.innerHTML !== main.innerHTML) main.replaceWith(fresh);
    stale.hidden = true;
  }

  async function loop() {
    const started = performance.now();
    await refresh().catch(() => (stale.hidden = false));
    // A page that is slow to make is asked for less often.
    setTimeout(loop, Math.max(PAUSE, 5 * (performance.now() - started)));
  }
  setTimeout(loop, PAUSE);
})();
