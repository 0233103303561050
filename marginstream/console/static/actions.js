// Signing in, and what an operator can do.

import { get, post, setToken } from "./client.js";
import { ask, toast } from "./dialog.js";
import { h } from "./dom.js";
import { money } from "./format.js";
import { button, field } from "./parts.js";

const canOperate = (status) => status.user.role === "operator" && status.state !== "recorded";
const reasonField = () => field("Reason", h("input", { name: "reason", required: true, maxlength: 1000 }));

/** Reloading leaves nothing of the last user's figures behind. */
function become(token) {
  setToken(token);
  location.reload();
}

export function signIn() {
  const secret = { type: "password", autocomplete: "current-password", pattern: "\\s*[!-~]+\\s*" };
  ask({
    title: "Sign in",
    text: "The token is kept until you sign out or close this tab.",
    fields: field("Token", h("input", { name: "token", required: true, ...secret })),
    verb: "Sign in",
    async act({ token }) {
      await get("api/status", {}, { token: token.trim() });
      become(token.trim());
    },
  });
}

export const signOut = () => become(null);

export function chargeButton({ member, discretionary }, status) {
  const pattern = "(\\d+|\\d{1,3}(,\\d{3})+)(\\.\\d{1,2})?";
  const input = () => h("input", { name: "amount", required: true, pattern, title: "Such as 250,000.00" });
  const open = () =>
    ask({
      title: `Discretionary charge on ${member}`,
      text: `${money(discretionary)} is held now. The new total replaces that, and 0 releases it.`,
      fields: [field("Total to hold, CAD", input()), reasonField()],
      verb: "Set the charge",
      async act({ amount, reason }) {
        await post("api/discretionary", { member, amount: amount.replaceAll(",", ""), reason });
        toast(`The charge on ${member} was sent in the name of ${status.user.name}.`);
      },
    });
  return canOperate(status) && button("Discretionary charge…", open);
}

export function cancelButton({ call_id, member, outstanding, status: stands }, status) {
  const open = () =>
    ask({
      title: `Cancel call ${call_id}`,
      text: `${member} will no longer be asked for ${money(outstanding)}. Its requirement does not change.`,
      fields: reasonField(),
      verb: "Cancel the call",
      async act({ reason }) {
        await post("api/call-cancel", { call_id, reason });
        toast(`The cancellation of ${call_id} was sent in the name of ${status.user.name}.`);
      },
    });
  return canOperate(status) && ["issued", "overdue"].includes(stands) && button("Cancel call…", open);
}
