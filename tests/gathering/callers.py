"""Async callers. Every wait has a limit, so that a fault fails a test instead of hanging it."""

import asyncio


def run(coroutine):
    return asyncio.run(asyncio.wait_for(coroutine, 30))


async def together(*calls):
    return await asyncio.gather(*calls, return_exceptions=True)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.002)


def pay(books, payer, amount=1_00, payee="shop", **details):
    return books.ledger.apay(payer, payee, "USD", amount, **details)


def told(results):
    return [type(result).__name__ for result in results]
