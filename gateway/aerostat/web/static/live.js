// Asks for the page again, and replaces the parts that have changed. The others keep their scroll and selection.
const PARTS = ["now", "body", "made"];
const last = Object.fromEntries(PARTS.map((id) => [id, document.getElementById(id).innerHTML]));
let heard = Date.now();
let isAsking = false;

function markAge() {
  const isOld = Date.now() - heard > 20000;
  document.getElementById("lost").hidden = !isOld;
  document.body.classList.toggle("lost", isOld);
  if (isOld) document.title = "No answer - Aerostat";
}

async function update() {
  // A phone that wakes up must not show yesterday's page as if it were new.
  markAge();
  if (isAsking) return;
  isAsking = true;
  try {
    // An address with a login in it cannot be fetched.
    const answer = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout(60000) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    for (const part of PARTS.map((id) => page.getElementById(id))) {
      if (part.innerHTML === last[part.id]) continue;
      last[part.id] = part.innerHTML;
      const shown = document.getElementById(part.id);
      const focused = shown.contains(document.activeElement) && document.activeElement.href;
      shown.replaceChildren(...part.childNodes);
      [...shown.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
    }
    document.title = page.title;
    heard = Date.now();
  } catch {
    heard = 0;
  }
  isAsking = false;
  markAge();
}

setInterval(() => document.hidden || update(), 5000);
document.addEventListener("visibilitychange", () => document.hidden || update());
