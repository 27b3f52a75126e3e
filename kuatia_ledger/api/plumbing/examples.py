"""The replies that the reference shows. Example requests stand beside their operations."""

from .problems import Fault, Problem

_WHEN = "2026-01-31T09:30:00.000Z"
_ANNOTATIONS = {"metadata": {"order": "17"}, "user_data": {"u128": "0", "u64": "17", "u32": "0"}}

REPLIES = {
    "AccountSerializer": {
        "id": "21990232555520017",
        "code": "wallet:ana",
        "name": "Ana",
        "type": "liability",
        "policy": "no_overdraft",
        "status": "open",
        "debits_only": False,
        "flags": ["USER_0"],
        "book": None,
        "floors": {},
        "ceilings": {"USD": "5000.00"},
        **_ANNOTATIONS,
        "version": 1,
        "hash": "9d41" * 16,
        "created_at": _WHEN,
        "balances": None,
    },
    "BalanceSerializer": {"asset": "USD", "total": "100.00", "available": "70.00", "reserved": "30.00"},
    "TransferSerializer": {
        "id": "5f0c" * 16,
        "kind": "payment",
        "lines": [
            {"account": "wallet:ana", "asset": "USD", "debit": "12.34", "credit": None, "memo": ""},
            {"account": "shop", "asset": "USD", "debit": None, "credit": "12.34", "memo": ""},
        ],
        "description": "Order 17",
        "reference": "",
        "book": None,
        "effective_at": _WHEN,
        "recorded_at": _WHEN,
        "reverses": None,
        "reversed_by": None,
        "refund_of": None,
        "reason": "",
        "hold": None,
        "key": "order-17",
        "actor": "mia",
        **_ANNOTATIONS,
    },
    "HoldSerializer": {
        "id": "21990232555520042",
        "account": "wallet:ana",
        "authority": None,
        "asset": "USD",
        "amount": "30.00",
        "captured": "0.00",
        "remaining": "30.00",
        "status": "open",
        "overdue": False,
        "due_for_return": False,
        "description": "Order 17",
        "reference": "",
        "book": None,
        "created_at": _WHEN,
        "expires_at": "2026-01-31T10:30:00.000Z",
        "actor": "mia",
        **_ANNOTATIONS,
    },
}

_AMOUNT = "movements[0].amount"
_PROBLEMS = {
    "The request is wrong in itself. Nothing moved.": Problem(
        400, [Fault("invalid_amount", "1.005 has more decimals than the 2 of USD; round it first", _AMOUNT)]
    ),
    "The credentials are absent or wrong.": Problem(401, [Fault("not_authenticated", "Invalid token.")]),
    "The user lacks a permission, or the account is not theirs.": Problem(
        403,
        [Fault("out_of_scope", "shop is not one of your accounts", "movements[0].from")],
        {"account": "shop"},
    ),
    "There is nothing with this id that the user may see.": Problem(
        404, [Fault("not_found", "there is no account '17'")]
    ),
    "The books, as they stand, do not allow it. Nothing moved.": Problem(
        409,
        [
            Fault(
                "insufficient_funds",
                "wallet:ana has 12.00 USD available, 8.00 USD short of 20.00 USD",
                _AMOUNT,
            )
        ],
        {
            "account": "wallet:ana",
            "asset": "USD",
            "available": "12.00",
            "required": "20.00",
            "shortfall": "8.00",
        },
    ),
    "The body is too large.": Problem(413, [Fault("request_too_large", "the body is over 16,777,216 bytes")]),
    "The body is not JSON.": Problem(
        415, [Fault("unsupported_media_type", 'Unsupported media type "text/plain" in request.')]
    ),
    "Throttled.": Problem(429, [Fault("throttled", "Request was throttled.")], retry_after=1),
    "The database is unreachable, or the outcome is unknown. Send it again with the same key.": Problem(
        503, [Fault("outcome_unknown", "the connection was lost during commit")], retry_after=1
    ),
}

REFUSALS = {problem.status: (meaning, problem) for meaning, problem in _PROBLEMS.items()}
"""What each status means, with an example."""
