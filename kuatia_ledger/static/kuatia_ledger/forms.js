// Forms that act: more lines, the live difference, previews and drafts. No amount is ever a JavaScript number.
"use strict";
{
  const form = document.querySelector("form.acting");
  const outcome = () => document.getElementById("outcome");
  const says = (what) => form.querySelector(`[data-says="${what}"]`);

  function addLine(lines) {
    const [total, most] = ["TOTAL", "MAX_NUM"].map((name) => form.elements[`${lines.dataset.lines}-${name}_FORMS`]);
    if (Number(total.value) >= Number(most.value)) return null;
    const body = lines.querySelector("tbody");
    const asset = body.querySelector("tr:last-child select")?.value;
    body.insertAdjacentHTML("beforeend", lines.querySelector("template").innerHTML.replaceAll("__prefix__", total.value));
    total.value = Number(total.value) + 1;
    if (asset) body.lastElementChild.querySelector("select").value = asset;
    return body.lastElementChild;
  }

  // Choosing an asset also sets it on the lines below that are still blank.
  function carryAsset(select) {
    for (let row = select.closest("tr").nextElementSibling; row; row = row.nextElementSibling) {
      if ([...row.querySelectorAll("input")].every((input) => !input.value)) row.querySelector("select").value = select.value;
    }
  }

  function totalsRow(total) {
    const row = document.createElement("tr");
    const verdict = Object.assign(row.insertCell(), { colSpan: 2 });
    const className = `badge ${total.balanced ? "good" : "warn"}`;
    verdict.append(Object.assign(document.createElement("span"), { textContent: total.words, className }));
    for (const text of [total.debit, total.credit, total.asset]) row.insertCell().textContent = text;
    return row;
  }

  function watchDifference(entry) {
    let asked = 0;
    async function update() {
      const turn = ++asked;
      const response = await fetch(entry.dataset.difference, { method: "POST", body: new URLSearchParams(new FormData(form)) });
      const { totals } = response.ok && !response.redirected ? await response.json() : { totals: [] };
      if (turn === asked) entry.querySelector("tfoot").replaceChildren(...totals.map(totalsRow));
    }
    let timer;
    entry.addEventListener("input", ({ target }) => {
      const lines = target.closest("[data-lines]");
      if (target.matches("select")) carryAsset(target);
      else if (!target.closest("tr").nextElementSibling) addLine(lines);
      clearTimeout(timer);
      timer = setTimeout(update, 120);
    });
    update();
  }

  // A preview is of what was typed then. Once that changes, it must be made again.
  function dropPreview(event) {
    if (!form.querySelector('[name="previewed"]') || event?.target.closest("[data-confirming]")) return;
    if (outcome().matches(".card")) outcome().remove();
    else outcome().replaceChildren();
  }

  // A file cannot be kept, so neither is what its preview filled in.
  const isDrafted = (field) =>
    field.name && !/^csrf|_FORMS$/.test(field.name) && !field.matches('button, [type="file"], :disabled, [data-previewed] *, [data-confirming] *');

  // What is typed is kept in the page's entry in the history, which outlives Back and a reload. So is the key.
  function keepDraft() {
    const names = [...form.elements].filter(isDrafted).map(({ name }) => name);
    const typed = [...new FormData(form)].filter(([name]) => names.includes(name));
    history.replaceState({ names, typed, lines: form.querySelectorAll("[data-lines] tbody tr").length }, "");
  }

  function restoreDraft({ names, typed, lines }) {
    const table = form.querySelector("[data-lines]");
    while (table && table.querySelectorAll("tbody tr").length < lines && addLine(table));
    const draft = new URLSearchParams(typed);
    for (const field of [...form.elements].filter((field) => isDrafted(field) && names.includes(field.name))) {
      if (["checkbox", "radio"].includes(field.type)) field.checked = draft.getAll(field.name).includes(field.value);
      else if (draft.has(field.name)) field.value = draft.get(field.name);
    }
  }

  function say(what, url) {
    for (const notice of form.querySelectorAll("[data-says]")) notice.hidden = notice !== says(what);
    if (url) says(what).querySelector("a").href = url;
    says(what).scrollIntoView({ block: "nearest" });
  }

  // Nothing, if the sign-in has ended.
  async function standing() {
    const address = `${form.querySelector("[data-posted]").dataset.posted}?${new URLSearchParams({ key: form.elements.key.value })}`;
    const response = await fetch(address, { redirect: "manual" });
    return response.ok ? response.json() : null;
  }

  async function sayIfSent() {
    const known = await standing().catch(() => null);
    if (known?.posted || known?.waits) say(known.posted ? "posted" : "waits", known.url);
  }

  // The screen's own redirects come as 204, so any other is to the sign-in page. A new sign-in has a new token.
  async function send(body) {
    const once = async () => {
      const options = { method: "POST", redirect: "manual", headers: { "X-Requested-With": "fetch" } };
      const response = await fetch(location.href, { ...options, body: form.enctype.startsWith("multipart") ? body : new URLSearchParams(body) });
      return { response, page: new DOMParser().parseFromString(await response.text(), "text/html") };
    };
    const answer = await once();
    if (answer.response.type === "opaqueredirect") return null;
    if (answer.response.status !== 403 || answer.page.querySelector("form.acting")) return answer;
    const known = await standing();
    if (!known) return null;
    body.set("csrfmiddlewaretoken", known.token);
    return once();
  }

  function show(page) {
    const answer = page.querySelector("form.acting");
    if (!answer) return document.body.replaceWith(page.body);
    // A page cannot be given a file, so the field that has it stays.
    for (const file of form.querySelectorAll('[type="file"]')) answer.elements[file.name]?.replaceWith(file);
    form.querySelectorAll("details").forEach(({ open }, n) => open && answer.querySelectorAll("details")[n]?.setAttribute("open", ""));
    form.replaceChildren(...answer.childNodes);
    document.querySelector(".messagelist")?.remove();
    document.getElementById("content").before(page.querySelector(".messagelist") ?? "");
    keepDraft();
    enliven();
  }

  // The history holds no POST, which the browser could neither go back to nor reload.
  async function sendInPlace(event) {
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    const body = new FormData(form, event.submitter);
    keepDraft();
    form.setAttribute("aria-busy", "true");
    // The answer replaces the fields, and would take with it whatever was typed meanwhile.
    form.inert = true;
    try {
      const answer = await send(body);
      const onward = answer?.response.headers.get("Location");
      // A form that opens anew takes this one's place in the history, and must not be given its draft.
      if (onward && new URL(onward, location).href === location.href) history.replaceState(null, "");
      if (onward) return location.assign(onward);
      if (answer?.response.status >= 500) throw new Error(answer.response.statusText);
      form.inert = false;
      if (answer) show(answer.page);
      else say("signed-out");
    } catch {
      // The server may have posted it, so the preview's word that nothing was posted has to go.
      dropPreview();
      form.inert = false;
      say("failure");
    }
    form.removeAttribute("aria-busy");
  }

  function keepDrafts() {
    const returning = ["reload", "back_forward"].includes(performance.getEntriesByType("navigation")[0]?.type);
    if (returning && history.state?.names) restoreDraft(history.state);
    for (const type of ["input", "change"]) form.addEventListener(type, keepDraft);
    window.addEventListener("pageshow", ({ persisted }) => {
      form.inert = false;
      form.removeAttribute("aria-busy");
      if (persisted) dropPreview();
      if (persisted || returning) sayIfSent();
    });
  }

  function enliven() {
    for (const lines of form.querySelectorAll("[data-lines]")) {
      lines.querySelector("[data-add-line]").addEventListener("click", () => addLine(lines)?.querySelector("input, select").focus());
    }
    form.querySelectorAll("[data-difference]").forEach(watchDifference);
    const first = 'input:not([type="hidden"], [type="date"], :disabled), textarea';
    const news = outcome()?.childElementCount ? outcome() : null;
    (form.querySelector('[aria-invalid="true"]') ?? news ?? form.querySelector(first))?.focus();
    form.dispatchEvent(new Event("shown"));
  }

  if (form) {
    keepDrafts();
    form.addEventListener("input", dropPreview);
    form.addEventListener("submit", sendInPlace);
    enliven();
  }
}
