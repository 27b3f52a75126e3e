// Suggests accounts under any <input data-account>, as a combobox that works from the keyboard.
"use strict";
{
  const source = document.querySelector("[data-suggestions]")?.dataset.suggestions;
  const list = Object.assign(document.createElement("ul"), { id: "account-suggestions", className: "suggestions" });
  list.setAttribute("role", "listbox");
  list.tabIndex = -1;
  let input = null;
  let asked = 0;

  const span = (text, className = "") => Object.assign(document.createElement("span"), { textContent: text, className });
  const selected = () => list.querySelector('[aria-selected="true"]');

  function close() {
    asked += 1;
    list.remove();
    input?.setAttribute("aria-expanded", "false");
    input?.removeAttribute("aria-activedescendant");
  }

  function select(option) {
    selected()?.setAttribute("aria-selected", "false");
    option.setAttribute("aria-selected", "true");
    input.setAttribute("aria-activedescendant", option.id);
    option.scrollIntoView({ block: "nearest" });
  }

  function choose(option) {
    input.value = option.dataset.code;
    close();
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }

  function optionFor(account, index) {
    const option = document.createElement("li");
    option.id = `account-suggestion-${index}`;
    option.dataset.code = account.code;
    option.setAttribute("role", "option");
    option.append(span(account.code), span(account.name, "note"), span(account.note, "note"));
    return option;
  }

  async function suggest() {
    // What was selected belongs to the text before this keystroke.
    selected()?.setAttribute("aria-selected", "false");
    const turn = ++asked;
    const response = await fetch(`${source}?${new URLSearchParams({ q: input.value })}`);
    const { accounts } = response.ok && !response.redirected ? await response.json() : { accounts: [] };
    if (turn !== asked) return;
    if (!accounts.length) return close();
    list.replaceChildren(...accounts.map(optionFor));
    input.after(list);
    input.setAttribute("aria-expanded", "true");
    // A filter also takes a branch, such as "Expenses", so there Enter keeps what was typed.
    if (input.value && input.form.method === "post") select(list.firstChild);
  }

  function onKey(event) {
    const open = list.isConnected;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      if (!open) return suggest();
      const down = event.key === "ArrowDown";
      select((down ? selected()?.nextSibling : selected()?.previousSibling) ?? (down ? list.firstChild : list.lastChild));
    } else if (open && selected() && (event.key === "Enter" || event.key === "Tab")) {
      if (event.key === "Enter") event.preventDefault();
      choose(selected());
    } else if (event.key === "Escape") {
      close();
    }
  }

  document.addEventListener("focusin", ({ target }) => {
    if (!target.matches("[data-account]")) return;
    input = target;
    input.setAttribute("role", "combobox");
    input.setAttribute("aria-autocomplete", "list");
    input.setAttribute("aria-controls", list.id);
    input.setAttribute("aria-expanded", "false");
  });
  document.addEventListener("focusout", ({ target }) => target === input && close());
  document.addEventListener("input", ({ target }) => target === input && suggest());
  document.addEventListener("keydown", (event) => event.target === input && onKey(event));
  list.addEventListener("mousedown", (event) => {
    event.preventDefault();
    const option = event.target.closest("li");
    if (option) choose(option);
  });
}
