"""An asset: anything that is counted, be it a currency, a token or a stock item."""

from typing import NamedTuple

from . import limits
from .amounts import format_amount, positive
from .errors import InvalidValue
from .names import new_code, text


class AssetState(NamedTuple):
    id: int
    code: str
    decimals: int
    unit: int | None = None
    name: str = ""

    def show(self, amount: int) -> str:
        return f"{format_amount(amount, self.decimals)} {self.code}"


def checked_asset(asset: AssetState) -> AssetState:
    code = new_code(asset.code, limit=limits.ASSET_CODE)
    if any(character.isspace() for character in code):
        raise InvalidValue("an asset's code cannot contain white space", field="code")
    if type(asset.decimals) is not int or not 0 <= asset.decimals <= limits.DECIMALS:
        raise InvalidValue(f"decimals must be a whole number from 0 to {limits.DECIMALS}", field="decimals")
    unit = None if asset.unit is None else positive(asset.unit, "unit")
    return AssetState(asset.id, code, asset.decimals, unit, text(asset.name, "name", limits.CODE))
