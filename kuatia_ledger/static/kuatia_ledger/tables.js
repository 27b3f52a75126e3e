// Tables: folding a tree's branches, selecting every row, picking one for a host's form, and printing. Also the menus.
"use strict";
{
  const FOLDED_ABOVE = 25;
  // Of figures at 7pt, beside the accounts, on A4 or Letter that lies on its side.
  const CHARACTERS_ACROSS = 152;
  const depthOf = (row) => Number(/depth-(\d)/.exec(row?.className ?? "")?.[1] ?? -1);

  function rowsUnder(branch) {
    const rows = [];
    for (let row = branch.nextElementSibling; depthOf(row) > depthOf(branch); row = row.nextElementSibling) rows.push(row);
    return rows;
  }

  function showOpenBranches(body) {
    let foldedAt = Infinity;
    for (const row of body.rows) {
      row.hidden = depthOf(row) > foldedAt;
      if (!row.hidden) foldedAt = row.querySelector('[aria-expanded="false"]') ? depthOf(row) : Infinity;
    }
  }

  function makeFoldable(branch) {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "fold" });
    const children = rowsUnder(branch).filter((row) => depthOf(row) === depthOf(branch) + 1);
    const complete = new URLSearchParams(location.search).has("all");
    button.setAttribute("aria-expanded", complete || children.length <= FOLDED_ABOVE);
    button.classList.toggle("for-room", !complete && children.length > FOLDED_ABOVE);
    button.append(...branch.cells[0].childNodes);
    branch.cells[0].append(button);
    button.addEventListener("click", () => {
      button.classList.remove("for-room");
      button.setAttribute("aria-expanded", button.getAttribute("aria-expanded") === "false");
      showOpenBranches(branch.parentElement);
    });
  }

  function makePickable(form) {
    const boxes = [...form.querySelectorAll('tbody [type="checkbox"]')];
    if (!boxes.length) return;
    const all = Object.assign(document.createElement("input"), { type: "checkbox" });
    all.setAttribute("aria-label", form.dataset.picking);
    form.querySelector("th.pick").append(all);
    form.addEventListener("change", ({ target }) => {
      if (target === all) for (const box of boxes) box.checked = all.checked;
      const picked = boxes.filter((box) => box.checked).length;
      all.checked = picked === boxes.length;
      all.indeterminate = picked > 0 && !all.checked;
      form.querySelector("output").value = picked;
    });
  }

  // Paper does not scroll. A table too wide for it prints as several, each with the accounts and some of the columns.
  function splitForPaper() {
    // Only what the reader has folded stays folded.
    for (const button of document.querySelectorAll(".fold.for-room")) button.click();
    for (const part of document.querySelectorAll(".on-paper")) part.remove();
    for (const card of document.querySelectorAll(".broad > .card:has(table)")) {
      const groups = columnsByPage(card.querySelector("table"));
      if (groups.length > 1) card.after(...groups.map((columns, page) => onPaper(card, columns, page)));
    }
  }

  function columnsByPage(table) {
    const groups = [];
    let used = Infinity;
    for (let column = 1; column < table.rows[0].cells.length; column++) {
      const width = 2 + [...table.rows].reduce((most, row) => Math.max(most, row.cells[column].textContent.length), 0);
      if ((used += width) > CHARACTERS_ACROSS) {
        groups.push([]);
        used = width;
      }
      groups.at(-1).push(column);
    }
    return groups;
  }

  function onPaper(card, columns, page) {
    const part = card.cloneNode(true);
    part.classList.add("on-paper");
    for (const row of part.querySelector("table").rows) {
      row.replaceChildren(...[0, ...columns].map((column) => row.cells[column]));
    }
    if (page) part.prepend(...[".letterhead", ".page-head"].map((head) => document.querySelector(head).cloneNode(true)));
    part.classList.toggle("continued", columns.at(-1) < card.querySelector("tr").cells.length - 1);
    return part;
  }

  // The list does not wait for a total that has many lines to go through. If this fails, the link still says so.
  async function addUp(link) {
    const answer = new DOMParser().parseFromString(await (await fetch(link.href)).text(), "text/html");
    const sums = answer.getElementById("sums");
    if (sums) document.getElementById("sums").replaceChildren(...sums.childNodes);
  }

  // A host's `raw_id_fields` opens a list in a popup, and expects the row that is clicked.
  function answerLookup(event) {
    const path = event.target.closest("a")?.pathname ?? "";
    const id = path.startsWith(location.pathname) && /^(\w+)\/change\/$/.exec(path.slice(location.pathname.length))?.[1];
    if (!id) return;
    event.preventDefault();
    opener.dismissRelatedLookupPopup(window, id);
  }

  function closeMenus({ type, key, target }) {
    const menu = document.querySelector(".menu[open]");
    if (!menu || (type === "keydown" ? key !== "Escape" : menu.contains(target))) return;
    menu.open = false;
    if (type === "keydown") menu.querySelector("summary").focus();
  }

  for (const type of ["click", "focusin", "keydown"]) document.addEventListener(type, closeMenus);
  if (window.opener && /__\d+$/.test(window.name)) document.addEventListener("click", answerLookup);
  document.querySelectorAll("tr.branch").forEach(makeFoldable);
  document.querySelectorAll("tbody:has(.branch)").forEach(showOpenBranches);
  document.querySelectorAll("[data-picking]").forEach(makePickable);
  document.querySelectorAll("[data-add-up]").forEach(addUp);
  window.addEventListener("beforeprint", splitForPaper);
  matchMedia("print").addEventListener("change", splitForPaper);
  document.querySelector("[data-print]")?.addEventListener("click", () => window.print());
  if (location.hash === "#print") {
    history.replaceState(null, "", location.pathname + location.search);
    window.addEventListener("load", () => window.print());
  }
}
