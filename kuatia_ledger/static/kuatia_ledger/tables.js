// Tables: folding a tree's branches, selecting every row, picking one for a host's form, and printing.
"use strict";
{
  const FOLDED_ABOVE = 25;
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
    button.append(...branch.cells[0].childNodes);
    branch.cells[0].append(button);
    button.addEventListener("click", () => {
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

  // A host's `raw_id_fields` opens a list in a popup, and expects the row that is clicked.
  function answerLookup(event) {
    const path = event.target.closest("a")?.pathname ?? "";
    const id = path.startsWith(location.pathname) && /^(\w+)\/change\/$/.exec(path.slice(location.pathname.length))?.[1];
    if (!id) return;
    event.preventDefault();
    opener.dismissRelatedLookupPopup(window, id);
  }

  if (window.opener && /__\d+$/.test(window.name)) document.addEventListener("click", answerLookup);
  document.querySelectorAll("tr.branch").forEach(makeFoldable);
  document.querySelectorAll("tbody:has(.branch)").forEach(showOpenBranches);
  document.querySelectorAll("[data-picking]").forEach(makePickable);
  document.querySelector("[data-print]")?.addEventListener("click", () => window.print());
}
