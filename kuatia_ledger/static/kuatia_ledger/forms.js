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

  // A page cannot be given a file, so this page stays and takes the preview from the answer.
  async function previewInPlace(event) {
    form.setAttribute("aria-busy", "true");
    if (event.submitter?.name === "previewed") return;
    event.preventDefault();
    try {
      const response = await fetch(location.href, { method: "POST", body: new FormData(form, event.submitter) });
      const answer = new DOMParser().parseFromString(await response.text(), "text/html");
      outcome().replaceChildren(...answer.getElementById("outcome").childNodes);
      const options = answer.getElementById("options");
      if (options) options.open ||= document.getElementById("options").open;
      document.getElementById("options")?.replaceWith(options);
    } catch {
      const textContent = outcome().dataset.failure;
      outcome().replaceChildren(Object.assign(document.createElement("p"), { textContent, className: "notice bad" }));
    }
    form.removeAttribute("aria-busy");
    outcome().focus();
  }

  // A preview is of what was typed then. Once that changes, it must be made again.
  function dropPreview() {
    if (!form.querySelector('[name="previewed"]')) return;
    if ("keepsFile" in form.dataset) outcome().replaceChildren();
    else outcome().remove();
  }

  // What is typed is kept in the page's entry in the history, which outlives Back and a reload. So is the key.
  function keepDraft() {
    const typed = [...new FormData(form)].filter(([name]) => !/^csrf|_FORMS$/.test(name));
    history.replaceState({ typed, lines: form.querySelectorAll("[data-lines] tbody tr").length }, "");
  }

  function restoreDraft({ typed, lines }) {
    const table = form.querySelector("[data-lines]");
    while (table && table.querySelectorAll("tbody tr").length < lines && addLine(table));
    for (const [name, value] of typed) if (form.elements[name]) form.elements[name].value = value;
  }

  async function sayIfPosted() {
    const response = await fetch(`${form.dataset.posted}?${new URLSearchParams({ key: form.elements.key.value })}`);
    if (response.ok && !response.redirected) says("posted").hidden = !(await response.json()).posted;
  }

  // The history holds no POST, which the browser could neither go back to nor reload.
  async function sendInPlace(event) {
    event.preventDefault();
    if (form.hasAttribute("aria-busy")) return;
    const body = new URLSearchParams(new FormData(form, event.submitter));
    keepDraft();
    form.setAttribute("aria-busy", "true");
    // The answer replaces the fields, and would take with it whatever was typed meanwhile.
    form.inert = true;
    try {
      const response = await fetch(location.href, { method: "POST", body, headers: { "X-Requested-With": "fetch" } });
      const onward = response.redirected ? response.url : response.headers.get("Location");
      if (onward) return location.assign(onward);
      const answer = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("form.acting");
      if (!answer && response.status < 500) return form.submit();
      form.replaceChildren(...answer.childNodes);
      form.inert = false;
      keepDraft();
      enliven();
    } catch {
      // The server may have posted it, so the preview's word that nothing was posted has to go.
      dropPreview();
      form.inert = false;
      says("failure").hidden = false;
      says("failure").scrollIntoView({ block: "nearest" });
    }
    form.removeAttribute("aria-busy");
  }

  function keepDrafts() {
    const returning = ["reload", "back_forward"].includes(performance.getEntriesByType("navigation")[0]?.type);
    if (returning && history.state?.typed) restoreDraft(history.state);
    for (const type of ["input", "change"]) form.addEventListener(type, keepDraft);
    form.addEventListener("submit", sendInPlace);
    window.addEventListener("pageshow", ({ persisted }) => {
      form.inert = false;
      if (persisted) dropPreview();
      if (persisted || returning) sayIfPosted();
    });
  }

  function enliven() {
    for (const lines of form.querySelectorAll("[data-lines]")) {
      lines.querySelector("[data-add-line]").addEventListener("click", () => addLine(lines)?.querySelector("input, select").focus());
    }
    form.querySelectorAll("[data-difference]").forEach(watchDifference);
    const first = 'input:not([type="hidden"], [type="date"], :disabled), textarea';
    (form.querySelector('[aria-invalid="true"]') ?? form.querySelector(".outcome") ?? form.querySelector(first))?.focus();
  }

  if (form) {
    if (form.dataset.posted) keepDrafts();
    form.addEventListener("input", dropPreview);
    if ("keepsFile" in form.dataset) form.addEventListener("submit", previewInPlace);
    window.addEventListener("pageshow", () => form.removeAttribute("aria-busy"));
    enliven();
  }
}
