"""The flags. This module loads nothing heavy, so that `--help` answers at once."""

import argparse
import re
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._errors import InputError, with_nearest
from .._inputs.named_columns import ROLES, NamedColumns
from .._model.data import FLAT_SETTINGS, SECTIONS, SETTINGS
from .._model.methods import METHODS
from .._model.options import ESTIMATORS, MEANS, TOLERANCE
from .._model.settings import ForEachAsset, Names, Number, Pair, Setting, Switch, Weights, WordForEachAsset
from .._model.tax_lots import ORDERS
from .config import with_config
from .values import capital, fraction, fractions, holdings, impact, money, named_column, path, weight_or_path

_FIRST_ANSWER = """\
a first answer:
  fastabc solve --sample --budget 100k --max-weight 15% --means shrunk      (made-up prices)
  fastabc solve prices.csv --budget 100k --lot-size 100 --max-weight 15% --commission 0.03% --minimum 5

PRICES is a CSV, text, Excel or Parquet file of closing prices, or a folder or zip archive
with a file for each stock or day. The plainest has a column of dates and a column for each
stock. Rates and weights are fractions: 0.05, or 5%. Money may be 100,000 or 100k.

exit status: 0, 2 for bad input, 3 for no feasible portfolio, 4 for orders under which a --soft
limit gave way, 130 for Ctrl-C"""
_ALLOCATE = """\
  fastabc allocate weights.csv --budget 10000
  fastabc allocate weights.csv prices.csv --budget 10000 --lot-size 100 --minimum 5

WEIGHTS has a name and a weight (0.25 or 25%) in each row, and a price where no PRICES are
given. A fund's holdings or an index's constituents will do as they are downloaded. The
squared errors of the weights are minimised; with --estimator or --covariance, the tracking
error is."""
_COLUMNS = [
    name for name, setting in FLAT_SETTINGS.items() if isinstance(setting, ForEachAsset | Names | WordForEachAsset)
]
_FACTORS_HELP = "for --estimator factors (default: as many as stand out from noise)"
_ASSETS_HELP = (
    "a broker's statement of positions, or a row for each asset: name, and any of price, expected_return, group, "
    f"start, specific_variance or specific_volatility, {', '.join(_COLUMNS)}; a blank cell takes the flag's value"
)

_COLUMN_HELP = f"of a statement, weights or loadings; repeat it for each of the roles {', '.join(ROLES)}"
_ACCOUNT_HELP = "read only this account of a statement, or with taxes say all if all are taxable; may be repeated"
FILE_KINDS = ("statement", "tax-lots", "weights", "prices", "loadings")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._negative_number_matcher = re.compile(r"-[.$€£¥]?\d")  # so that -5e3 and -2% are values, and no flags

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if "--config" in self._option_string_actions:
            args = with_config(self, args)
        parsed, rest = super().parse_known_args(args, namespace)
        if flags := [each.partition("=")[0] for each in rest if each.startswith("--")]:
            self.error(f"unrecognized arguments: {with_nearest(flags, self._option_string_actions)}")
        # argparse settles an optional PRICES at the first flag after WEIGHTS, so a later one is left over.
        if (
            self.prog.endswith(" allocate")
            and parsed.prices in (None, self._default_prices())
            and rest
            and not rest[0].startswith("-")
        ):
            parsed.prices = path(rest.pop(0))
        if isinstance(getattr(parsed, "columns", ()), list | None):
            parsed.columns = NamedColumns(parsed.columns or ())
        return parsed, rest

    def _default_prices(self) -> Path | None:
        """Which `--config` may have set."""
        return None if (default := self.get_default("prices")) is None else path(default)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = ", ".join(action.choices)
            raise argparse.ArgumentError(
                action, f"invalid choice: {with_nearest([value], action.choices)}; choose from {choices}"
            )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(prog="fastabc", description="How many lots of each stock do I buy?", epilog=_FIRST_ANSWER, **style)
    parser.add_argument("--version", action="version", version=f"fastabc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, epilog=epilog, **style)

    solve = command("solve", "find the best whole-lot portfolio and list the orders", _FIRST_ANSWER)
    _add_problem(solve)
    ratio = solve.add_argument_group("the best Sharpe ratio").add_argument
    ratio("--max-sharpe", action="store_true", help="seek it, in place of a risk preference")
    ratio("--risk-free-rate", type=fraction, metavar="R", help="default 0")
    _add_search(solve)
    _add_output(solve, "the orders", "the allocation, or a rebalance before and after,")

    allocate = command("allocate", "turn weights into whole-lot orders", _ALLOCATE)
    _add_weights(allocate)
    _add_search(allocate)
    _add_output(allocate, "the orders", "the allocation, or a rebalance before and after,")

    frontier = command("frontier", "solve for a range of risk preferences and mark the best Sharpe ratio")
    _add_problem(frontier)
    points = frontier.add_argument_group("frontier").add_argument
    points("--risk-preferences", type=fractions, nargs="+", metavar="W", help="the values to solve for")
    points("--points", type=int, default=11, metavar="N", help="or this many from 0 to 1, closer near 0 (default 11)")
    points("--risk-free-rate", type=fraction, default=0.0, metavar="R", help="for the Sharpe ratio (default 0)")
    _add_search(frontier)
    _add_output(frontier, "the points", "the frontier")

    compare = command(
        "compare", "run several methods on your prices, or on the paper's example",
        "Methods get equal evaluations (--max-evaluations, by default 24000 a trial) or equal time (--time-limit).",
    )  # fmt: skip
    _add_problem(compare)
    _add_search(compare, several=True)
    _add_output(compare, "the table", "how the best objective rises")

    paper = command("paper", "recompute the paper's two tables beside its figures, and draw its three plots")
    _add_trials(paper.add_argument)
    paper.add_argument("--json", action="store_true", help="print one JSON object")
    paper.add_argument(
        "--plot", type=path, default=Path("paper-figures.png"), metavar="FILE", help="default paper-figures.png"
    )
    paper.add_argument("--no-plot", dest="plot", action="store_const", const=None, help="draw nothing")

    read = command("read", "show what is understood of a file, from which columns, and what is left out")
    read.add_argument("file", type=path, metavar="FILE", help="a statement, weights, prices or factor loadings")
    read.add_argument("--as", dest="kind", choices=FILE_KINDS, help="what it is (default: by its headings)")
    read.add_argument("--prices", type=path, metavar="FILE", help="a history whose names the file's are matched to")
    read.add_argument("--json", action="store_true", help="print one JSON object")
    read.add_argument("--all-rows", action="store_true", help="on a terminal too, print every row of a long table")
    _add_dialect(read)

    warm_up = command("warm-up", "compile every kernel now, so that no later job waits for it").add_argument
    warm_up("--processes", type=int, metavar="N", help="that compile at once (default: all cores)")
    warm_up("--progress", action=argparse.BooleanOptionalAction, help="a bar, and not lines (default: on a terminal)")
    return parser


def _add_problem(parser: argparse.ArgumentParser) -> None:
    market = parser.add_argument_group("market").add_argument
    market("prices", nargs="?", type=path, metavar="PRICES", help="the price history")
    market("--sample", action="store_true", help="use the made-up history that comes with fastabc")
    market("--assets", type=path, metavar="FILE", help=_ASSETS_HELP)
    market("--periods-per-year", type=float, metavar="N", help="where the rows have no dates: 252, 52 or 12")
    market("--estimator", choices=ESTIMATORS, help=f"of the covariance (default {ESTIMATORS[0]})")
    market("--factors", type=int, metavar="N", help=_FACTORS_HELP)
    market("--means", choices=MEANS, help="past mean returns as they were (the default), or with most noise taken out")
    market("--index", metavar="NAME", help="follow this column of PRICES, or a file of its prices, and never buy it")
    market("--covariance", type=path, metavar="FILE", help="your own, in place of PRICES; needs --assets")
    market("--loadings", type=path, metavar="FILE", help="a factor model, assets by factors, in place of --covariance")
    market("--factor-covariance", type=path, metavar="FILE", help="of the factors in --loadings")
    _add_settings(parser)
    _add_dialect(parser)


def _add_weights(parser: argparse.ArgumentParser) -> None:
    market = parser.add_argument_group("market").add_argument
    market("weights", type=path, metavar="WEIGHTS", help="the names and weights to follow")
    market("prices", nargs="?", type=path, metavar="PRICES", help="a price history, of which the last prices are taken")
    market("--sample", action="store_true", help="use the made-up history that comes with fastabc")
    market("--assets", type=path, metavar="FILE", help=_ASSETS_HELP)
    market("--estimator", choices=ESTIMATORS, help="estimate a covariance from PRICES (default: use none)")
    market("--factors", type=int, metavar="N", help=_FACTORS_HELP)
    market("--periods-per-year", type=float, metavar="N", help="for --estimator, where the rows have no dates")
    market("--covariance", type=path, metavar="FILE", help="your own")
    _add_settings(parser, without=("invested_range", "target_weights"))
    _add_dialect(parser)


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("ambiguous files (an error says when one is needed)").add_argument
    files("--date-order", choices=("dmy", "mdy", "ymd"))
    files("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    files("--encoding", metavar="NAME", help="such as gbk or cp1252")
    files("--sheet", metavar="NAME", help="of the workbook of prices")
    files("--assets-sheet", metavar="NAME", help="of the workbook in --assets")
    files("--weights-sheet", metavar="NAME", help="of the workbook of weights")
    files("--price-column", metavar="HEADING", help="the column that holds the prices of a history")
    files("--column", dest="columns", action="append", type=named_column, metavar="ROLE=HEADING", help=_COLUMN_HELP)
    files("--account", dest="accounts", action="append", default=[], metavar="NAME", help=_ACCOUNT_HELP)


def _flag_form(name: str, setting: Setting) -> dict[str, Any]:
    if isinstance(setting, Switch):
        return {"action": "store_const", "const": True}
    if isinstance(setting, Names):
        return {"metavar": setting.metavar, "nargs": "+", "action": "extend"}
    if isinstance(setting, WordForEachAsset):
        return {"metavar": setting.metavar, "choices": setting.choices}
    if isinstance(setting, Weights):
        return {"metavar": setting.metavar, "type": weight_or_path}
    whole = setting.unit == "count" and isinstance(setting, Number)
    kinds: dict[str, Any] = {"fraction": fraction, "money": money}
    own_kinds: dict[str, Any] = {"holdings": holdings, "budget": capital, "invested_range": capital, "impact": impact}
    kind = own_kinds.get(name, int if whole else kinds.get(setting.unit, float))
    return {"metavar": setting.metavar, "type": kind, "nargs": 2 if isinstance(setting, Pair) else None}


def _add_settings(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    sections = {title: parser.add_argument_group(title).add_argument for title in SECTIONS}
    parser.set_defaults(**dict.fromkeys(without))
    for name, setting in FLAT_SETTINGS.items():
        if name not in without:
            flags = f"--{name.replace('_', '-')}", *setting.other_flags.split()
            sections[setting.section](*flags, help=setting.help.replace("%", "%%"), **_flag_form(name, setting))
    limit = partial(sections[SETTINGS["groups"].section], action="append", default=[])
    limit("--group", "--groups", dest="groups", nargs=3, metavar=("NAME", "MIN", "MAX"), help=SETTINGS["groups"].help)
    limit(
        "--group-assets",
        nargs=3,
        metavar=("NAME", "MIN", "MAX"),
        help="how many assets of a group, or of '*', are held",
    )
    limit("--exposure", dest="exposures", nargs=3, metavar=("COLUMN", "MIN", "MAX"), help=SETTINGS["exposures"].help)
    sections[SETTINGS["soft"].section](
        "--soft", nargs="+", action="extend", metavar="LIMIT", help=SETTINGS["soft"].help
    )
    band = partial(sections[SETTINGS["max_active_weight"].section], action="append", default=[], nargs=2)
    band(
        "--group-band",
        dest="group_bands",
        metavar=("NAME", "W"),
        help="a group, or '*', is within this of the target; or LOW:HIGH from it, as in -1%%:2%%",
    )
    band("--exposure-band", dest="exposure_bands", metavar=("COLUMN", "X"), help="the same of an exposure")
    band(
        "--tracking-limit", "--tracking-limits", dest="tracking_limits", nargs=3, metavar=("NAME", "FILE", "V"),
        help=SETTINGS["tracking_limits"].help,
    )  # fmt: skip
    rates = SETTINGS["exchange_rates"]
    sections[rates.section]("--exchange-rates", nargs="+", action="extend", metavar="RATE", help=rates.help)
    _add_taxes(sections[SETTINGS["taxes"].section])
    daily = parser.add_argument_group("from one run to the next").add_argument
    daily("--config", type=path, metavar="FILE", help="these flags in a TOML file; those that are typed come first")
    daily("--from-account", type=path, metavar="FILE", help="the cash, holdings, tax lots and trades that were saved")
    daily("--deposit", type=capital, metavar="CASH", help="is added to the cash; below 0, a withdrawal")


def _add_taxes(add: Any) -> None:
    add("--tax-rate", type=fraction, metavar="R", help="on gains; the costs come from --assets or --tax-lots")
    lots = "a statement, or a table of name, shares, cost and perhaps date; repeat it if each asset has a file"
    add("--tax-lots", type=path, action="append", metavar="FILE", help=lots)
    add("--long-term-rate", type=fraction, metavar="R", help="for a tax lot that is over a year old")
    add("--today", metavar="DATE", help="such as 2025-12-31 (default: the calendar's)")
    add("--tax-order", choices=ORDERS, help=f"which shares are sold first (default {ORDERS[0]})")
    add("--wash-sale-days", type=int, metavar="N", help="make no wash sale within so many days: 30 in the US")
    trades = "a table of name, date, signed shares and loss, such as the household's other accounts'; may be repeated"
    add("--recent-trades", type=path, action="append", metavar="FILE", help=trades)
    add("--identical", nargs="+", action="append", metavar="NAME", help="count as one security; may be repeated")
    add("--min-loss", type=fraction, metavar="R", help="of the cost: a smaller loss is not harvested for its own sake")
    add("--long-term-wait", type=int, metavar="DAYS", help="keep a gain that turns long-term within these, if possible")


def _add_trials(add: Any) -> None:
    add("--trials", type=int, default=50, metavar="N", help="independent searches (default 50)")
    add("--seed", type=int, default=0, metavar="N", help="default 0")
    add("--threads", type=int, metavar="N", help="default: all cores")


def _add_search(parser: argparse.ArgumentParser, several: bool = False) -> None:
    search = parser.add_argument_group("search").add_argument
    if several:
        search("--methods", "--method", nargs="+", metavar="NAME", help=f"from {', '.join(METHODS)} (default all)")
    else:
        search("--method", choices=tuple(METHODS), type=str.lower, default="guided", help="default guided")
    search("--effort", type=float, metavar="X", help="scales how long guided may search (default 1)")
    search("--repair", action="store_true", help="the paper's methods repair the count, least positions and money")
    _add_trials(search)
    search("--time-limit", type=float, metavar="SECONDS", help="then give the best so far")
    search("--max-evaluations", type=int, metavar="N", help="for each trial")
    proof = (
        "also find the best objective, with its proof"
        if several
        else "go on until it is proven best (default: try for a while)"
    )
    search("--prove", action=argparse.BooleanOptionalAction, default=False if several else None, help=proof)
    search("--tolerance", type=fraction, default=TOLERANCE, metavar="T", help="of a proof (default 1e-5)")
    search("--gap-in-money", type=money, metavar="CASH", help="stop once no portfolio is better by this much a year")
    search("--progress", action=argparse.BooleanOptionalAction, help="a bar for long work (default: on a terminal)")


def _add_output(parser: argparse.ArgumentParser, rows: str, picture: str) -> None:
    output = parser.add_argument_group("output").add_argument
    output("--json", action="store_true", help="print one JSON object")
    if rows == "the orders":
        output("--verbose", action="store_true", help="log the search, and show the objective, its bound and the work")
        output("--all-rows", action="store_true", help="on a terminal too, print every row of a long table")
        output("--explain", action="store_true", help="say what the limits cost, and where the risk comes from")
        output("--report", type=path, metavar="FILE", help="write all of that, and the orders, as one .html page")
        output("--save-account", type=path, metavar="FILE", help="as it is after the orders, in a .json file")
    output("--output", type=path, metavar="FILE", help=f"also write {rows} to a .csv or .xlsx file")
    output("--plot", type=path, metavar="FILE", help=f"draw {picture} in a .png, .svg or .pdf file")
