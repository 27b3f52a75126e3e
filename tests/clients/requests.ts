// Compiled against the types that openapi-typescript generates.
import type { components } from "./kuatia";

type Schemas = components["schemas"];

export const capture: Schemas["LedgerCaptureRequest"] = { to: "shop" };
export const wallet: Schemas["LedgerAccountRequest"] = { code: "wallet:ana", type: null, metadata: { user: 7 } };
export const newCode: Schemas["LedgerProblem"]["code"] = "from_a_later_release";
export const payment: Schemas["LedgerTransferRequest"] = {
  movements: [{ from: "wallet:ana", to: "shop", asset: "USD", amount: "12.34" }],
  effective_at: "2026-01-31",
};

// @ts-expect-error: a date is text.
export const misdated: Schemas["LedgerTransferRequest"] = { effective_at: 2026 };
// @ts-expect-error: there is no such type of account.
export const mistyped: Schemas["LedgerAccountRequest"] = { code: "wallet:ana", type: "wallet" };
