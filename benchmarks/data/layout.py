"""The markets in the folder of data."""

from typing import NamedTuple


class Shape(NamedTuple):
    assets: int
    periods: int
    median_price: float  # rounded; it decides how many lots a case's budget buys
    sectors: int = 0


WEEKLY = {
    "hangseng31": Shape(31, 291, 40), "dax85": Shape(85, 291, 250), "ftse89": Shape(89, 291, 1000),
    "sp98": Shape(98, 291, 75), "nikkei225": Shape(225, 291, 600), "sp457": Shape(457, 291, 35),
}  # fmt: skip
DAILY = {"us500": Shape(500, 1259, 75, 11), "cn3000": Shape(3028, 500, 11, 110)}
OR_LIBRARY = dict(enumerate(list(WEEKLY)[:5], 1))  # port1 to port5, and the market of each
BUY_IN = tuple(f"pard200_{letter}" for letter in "abcdefghij")
BUY_IN_SUFFIXES = (".txt", ".bds", ".mat", ".rho")  # means, ranges, covariance, and the floor on the return
