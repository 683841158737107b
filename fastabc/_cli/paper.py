"""`fastabc paper`."""

from argparse import Namespace
from typing import Any

import numpy as np

from .._api.example import paper_example
from .._api.result import Result
from .._api.solve import solve
from .._errors import InfeasibleError
from .outputs import check_destinations, save_figure
from .published import TABLE_1, TABLE_2
from .terminal import note, print_json, table

_COLUMNS_1 = {"lots": "", "invested": ",.0f", "return_pct": ".4f", "variance_pct": ".4f", "objective_pct": ".4f"}
_COLUMNS_2 = {"best": ".3e", "worst": ".3e", "mean": ".3e", "std": ".3e"}


def run(arguments: Namespace) -> None:
    check_destinations(arguments)
    options = {name: getattr(arguments, name) for name in ("trials", "seed", "threads")}
    results = {key: _solved(*key, options) for key in {**TABLE_1, **TABLE_2}}
    first = [_row(key, _COLUMNS_1, published, _best_of(results[key])) for key, published in TABLE_1.items()]
    second = [_row(key, _COLUMNS_2, published, _spread_of(results[key])) for key, published in TABLE_2.items()]
    if arguments.plot:
        from .._plots.convergence import history_figure

        panels: dict[str, dict[str, Any]] = {}
        for w, method in TABLE_2:
            if result := results[w, method]:
                panels.setdefault(f"w = {w}", {})[method.upper()] = result.history
        save_figure(arguments.plot, history_figure(panels))
        note(f"drew the three figures in {arguments.plot}")
    if arguments.json:
        print_json({"trials": arguments.trials, "table1": first, "table2": second})
        return
    print(f"Table 1: the best portfolio of {arguments.trials} trials (Liu Yongbo, 2014, beside fastabc)\n")
    print(_text(first, _COLUMNS_1, ["Lots", "Invested", "Return %", "Variance %", "F %"]))
    print(f"\nTable 2: F over {arguments.trials} trials\n")
    print(_text(second, _COLUMNS_2, ["Best", "Worst", "Mean", "Std"]))


def _solved(preference: float, method: str, options: dict[str, Any]) -> Result | None:
    try:
        return solve(paper_example(preference), method, **options)
    except InfeasibleError:  # no trial found a feasible portfolio
        return None


def _spread_of(result: Result | None) -> dict[str, float]:
    if result is None:
        return {}
    found = result.trial_objectives[np.isfinite(result.trial_objectives)]
    figures = found.max(), found.min(), found.mean(), found.std(ddof=len(found) > 1)
    return dict(zip(_COLUMNS_2, map(float, figures), strict=True))


def _best_of(result: Result | None) -> dict[str, Any]:
    if result is None:
        return {}
    best = result.best
    figures = (best.lots.tolist(), best.invested, 100 * best.expected_return, 100 * best.variance, 100 * best.objective)
    return dict(zip(_COLUMNS_1, figures, strict=True))


def _row(key: tuple[float, str], columns: dict[str, str], published: Any, ours: dict[str, Any]) -> dict[str, Any]:
    return {
        "risk_preference": key[0],
        "method": key[1],
        "paper": dict(zip(columns, published, strict=True)),
        "fastabc": {name: ours.get(name) for name in columns},
    }


def _text(rows: list[dict[str, Any]], columns: dict[str, str], headings: list[str]) -> str:
    def cell(value: Any, style: str) -> str:
        if isinstance(value, list | tuple):
            return " ".join(f"{lots:3}" for lots in value)
        return "-" if value is None else format(value, style)

    lines = [
        [*label, source, *(cell(row[source][name], style) for name, style in columns.items())]
        for row in rows
        for source, label in (
            ("paper", [f"{row['risk_preference']:.1f}", row["method"].upper()]),
            ("fastabc", ["", ""]),
        )
    ]
    return table(["w", "Method", "From", *headings], lines, text_columns=3)
