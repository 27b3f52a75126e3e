// Keys on the list of unmatched lines, an import's choices, and the running difference of ticked lines. Amounts are BigInts.
"use strict";
{
  function driveByKeys(pairs) {
    // Accepting reloads the page, and the line that moves up into the same place is the next to look at.
    const memory = `kuatia-pair:${location.pathname}${location.search}`;
    const current = () => pairs.findIndex((pair) => pair.contains(document.activeElement));
    const go = (place) => pairs[Math.max(0, Math.min(place, pairs.length - 1))].focus();
    document.addEventListener("focusin", () => current() >= 0 && sessionStorage.setItem(memory, current()));
    document.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select, textarea")) return;
      const key = event.key.toLowerCase();
      const step = { arrowdown: 1, arrowup: -1 }[key];
      const controls = [...(pairs[current()]?.querySelectorAll("[data-key]") ?? [])];
      const control = controls.find((each) => each.dataset.key === key && !each.closest("details"));
      if (step) go(current() + step);
      // A key that is held down must not accept what nobody has seen.
      else if (control && !event.repeat) control.click();
      else return;
      event.preventDefault();
    });
    go(Number(sessionStorage.getItem(memory)));
  }

  function written(amount, decimals) {
    const size = amount < 0n ? -amount : amount;
    const unit = 10n ** BigInt(decimals);
    const format = new Intl.NumberFormat(document.documentElement.lang || undefined, { minimumFractionDigits: 0 });
    const point = format.formatToParts(0.5).find(({ type }) => type === "decimal").value;
    const fraction = decimals ? point + String(size % unit).padStart(decimals, "0") : "";
    return (amount < 0n ? "−" : "") + format.format(size / unit) + fraction;
  }

  // Money in is positive at the bank and negative in the journal, so the lines of a match add up to nothing.
  function tally(form) {
    const ticked = [...form.querySelectorAll("[data-amount]:checked")];
    const difference = ticked.reduce((sum, box) => sum + BigInt(box.dataset.amount), 0n);
    const output = form.querySelector("output");
    output.value = written(difference, Number(form.dataset.decimals));
    output.className = difference ? "warn" : "good";
  }

  // What was chosen for one file is not for the next. A change to how a column is read shows at once.
  function followChoices(form) {
    const options = () => document.getElementById("options");
    const remembered = options().cloneNode(true);
    form.addEventListener("change", ({ target }) => {
      if (target.name === "read_as") form.requestSubmit();
      if (!["file", "account"].includes(target.name)) return;
      document.getElementById("outcome").replaceChildren();
      if ("previewed" in options().dataset) options().replaceWith(remembered.cloneNode(true));
    });
  }

  document.querySelectorAll("form.importing").forEach(followChoices);
  const pairs = [...document.querySelectorAll("[data-pair]")];
  if (pairs.length) driveByKeys(pairs);
  for (const form of document.querySelectorAll("form[data-decimals]")) {
    for (const type of ["change", "shown"]) form.addEventListener(type, () => tally(form));
    tally(form);
  }
}
