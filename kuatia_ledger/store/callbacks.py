"""Calling the functions that a host hands over. Calling an `async def` runs none of it, so its result is awaited."""

from collections.abc import Awaitable, Callable
from inspect import isasyncgen, isawaitable, isgenerator
from typing import Any, ParamSpec, TypeVar

from asgiref.sync import async_to_sync

Given = ParamSpec("Given")
Result = TypeVar("Result")


def finishing(function: Callable[Given, Result], *, may_yield: bool = False) -> Callable[Given, Result]:
    """The function, made to run to its end. What it asks of Django's ORM runs on this thread, in its transaction."""

    def finish(*given: Given.args, **named: Given.kwargs) -> Result:
        result: Any = function(*given, **named)
        while isawaitable(result):
            result = async_to_sync(_awaited)(result)
        if isasyncgen(result) or (isgenerator(result) and not may_yield):
            raise TypeError(f"{function!r} gave a generator, so none of it ran; it must not yield")
        return result  # type: ignore[no-any-return]

    return finish


async def _awaited(result: Awaitable[Result]) -> Result:
    return await result
