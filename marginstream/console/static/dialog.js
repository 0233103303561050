// Asks before acting, and says what came of it.

import { h } from "./dom.js";

const TOAST_MS = 6000;
let hiding;

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(hiding);
  hiding = setTimeout(() => element.replaceChildren(), TOAST_MS);
}

/** `act` is given the fields' values by name. If it fails, the dialog stays open and says why. */
export function ask({ title, text, fields, verb, act }) {
  const dialog = document.getElementById("dialog");
  const problem = h("p.problem", { role: "alert" });
  const confirm = h("button.primary", {}, verb);
  const back = h("button", { type: "button", onclick: () => dialog.close() }, "Back");

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await act(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
    }
    confirm.disabled = false;
  }

  const heading = h("h2", { id: "dialog-title" }, title);
  const actions = h("div.actions", {}, back, confirm);
  dialog.replaceChildren(h("form", { onsubmit }, heading, h("p", {}, text), fields, problem, actions));
  dialog.onclose = () => dialog.open || dialog.replaceChildren();
  dialog.showModal();
}
