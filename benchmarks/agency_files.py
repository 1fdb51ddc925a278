"""Invented loans in each agency's layout, as files of any length."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

BLOCK_LOANS = 1_000  # a file repeats these under new ids
_TAG = "#####"  # in an id, where the number of the repeat goes
_STATES = ("CA", "TX", "FL", "NY", "IL", "PA", "OH", "GA", "NC", "MI", "NJ", "VA", "WA", "AZ", "MA", "TN")
_SELLERS = ("Other", "Other", "First Invented Bank, N.A.", "Imaginary Mortgage Corporation")
_FIRST_MONTH = 2007 * 12
Record = dict[str, object]


def _loans() -> Iterator[tuple[Record, list[Record]]]:
    """Each loan and its months. Some prepay, some fall behind and cure, and some are sold at a loss."""
    random = np.random.default_rng(1)
    for number in range(BLOCK_LOANS):
        amount, rate = int(random.integers(50, 500)) * 1000, int(random.integers(36, 60)) / 8
        ltv, start = int(random.integers(40, 98)), _FIRST_MONTH + int(random.integers(3))
        loan: Record = {
            "id": f"{_TAG}{number:03}", "amount": amount, "rate": rate, "ltv": ltv, "start": start,
            "score": random.integers(600, 820), "dti": random.integers(15, 55), "cover": 25 if ltv > 80 else "",
            "state": random.choice(_STATES), "seller": random.choice(_SELLERS), "borrowers": random.integers(1, 3),
            "channel": random.choice(list("RCB")), "purpose": random.choice(list("PCR")),
            "first_time": random.choice(list("NNY")), "occupancy": random.choice(list("PPPIS")),
            "property": random.choice(["SF", "PU", "CO"]),
        }  # fmt: skip
        months: list[Record] = []
        late, growth = 0, 1 + rate / 1200
        for age in range(150):
            luck = random.random()
            late = (late + 1) * (luck < (0.75 if late else 0.006))
            balance = amount * (growth**360 - growth**age) / (growth**360 - 1)
            code = "09" if late == 9 else "01" if luck > 0.986 and age > 6 else ""
            months.append({"age": age, "late": late, "balance": balance, "code": code})
            if code:
                break
        yield loan, months


def _date(month: int, form: str) -> str:
    return form.format(year=month // 12, month=f"{month % 12 + 1:02}")


def _line(width: int, cells: dict[int, object]) -> str:
    return "|".join(str(cells.get(number + 1, "")) for number in range(width)) + "\n"


def _fannie(loan: dict, months: list[dict]) -> tuple[str, str]:
    def date(age: int) -> str:
        return _date(loan["start"] + age, "{month}{year}")

    fixed = {
        2: f"1000{loan['id']}", 4: loan["channel"], 5: loan["seller"], 6: loan["seller"], 8: f"{loan['rate']:.3f}",
        10: f"{loan['amount']:.2f}", 13: 360, 14: date(0), 15: date(2), 20: loan["ltv"], 21: loan["ltv"],
        22: loan["borrowers"], 23: loan["dti"], 24: loan["score"], 26: loan["first_time"], 27: loan["purpose"],
        28: loan["property"], 29: 1, 30: loan["occupancy"], 31: loan["state"], 32: 17140, 33: 452,
        34: loan["cover"], 35: "FRM", 36: "N", 37: "N", 42: "N", 74: "N", 81: "N", 87: "N", 102: 7, 103: "N", 106: 7,
    }  # fmt: skip
    lines, history = [], "XX" * 24
    for month in months:
        age, balance = month["age"], month["balance"]
        history = f"{history[2:]}{month['late']:02}"
        cells = fixed | {3: date(age), 12: f"{balance * (age > 5):.2f}", 40: history[-2:], 41: history}
        if month["code"]:
            cells |= {12: "0.00", 44: month["code"], 45: date(age), 46: f"{balance:.2f}"}
        else:
            cells |= {
                9: fixed[8],
                16: age,
                17: 360 - age,
                18: 359 - age,
                19: date(361),
                49: f"{balance / 700:.2f}",
            }
        if month["code"] == "09":
            cells |= {
                51: date(age - 9),
                53: date(age + 6),
                54: 4100.5,
                55: 2300.25,
                59: f"{balance * 0.7:.2f}",
            }
        lines.append(_line(110, cells))
    return "", "".join(lines)


def _fannie_older(loan: dict, months: list[dict]) -> tuple[str, str]:
    def date(age: int, form: str = "{month}/{year}") -> str:
        return _date(loan["start"] + age, form)

    fixed = {
        1: f"1000{loan['id']}", 2: loan["channel"], 3: loan["seller"], 4: loan["rate"], 5: loan["amount"], 6: 360,
        7: date(0), 8: date(2), 9: loan["ltv"], 10: loan["ltv"], 11: loan["borrowers"], 12: loan["dti"],
        13: loan["score"], 14: loan["first_time"], 15: loan["purpose"], 16: loan["property"], 17: 1,
        18: loan["occupancy"], 19: loan["state"], 20: 452, 21: loan["cover"], 22: "FRM", 25: "N",
    }  # fmt: skip
    lines = []
    for month in months:
        age, balance, day = month["age"], month["balance"], "{month}/01/{year}"
        cells = {
            1: fixed[1], 2: date(age, day), 4: loan["rate"], 5: f"{balance:.2f}" if age > 5 else "", 6: float(age),
            7: 360.0 - age, 8: 359.0 - age, 9: date(361), 10: 17140.0, 11: month["late"], 12: "N",
            13: month["code"], 31: "N",
        }  # fmt: skip
        if month["code"] == "09":
            cells |= {15: date(age - 9, day), 17: date(age + 6, day), 18: 4100.5, 23: f"{balance * 0.7:.2f}"}
        lines.append(_line(31, cells))
    return _line(25, fixed), "".join(lines)


def _freddie(loan: dict, months: list[dict]) -> tuple[str, str]:
    def date(age: int) -> str:
        return _date(loan["start"] + age, "{year}{month}")

    fixed = {
        1: loan["score"], 2: date(1), 3: loan["first_time"], 4: date(360), 5: 17140, 6: loan["cover"] or "000",
        7: 1, 8: loan["occupancy"], 9: loan["ltv"], 10: loan["dti"], 11: loan["amount"], 12: loan["ltv"],
        13: loan["rate"], 14: loan["channel"], 15: "N", 16: "FRM", 17: loan["state"], 18: loan["property"],
        20: f"F07Q{loan['id']}", 21: loan["purpose"], 22: 360, 23: loan["borrowers"], 24: loan["seller"],
    }  # fmt: skip
    lines = []
    for month in months:
        age, balance = month["age"], month["balance"]
        cells = {
            1: fixed[20], 2: date(age), 3: f"{balance:.2f}", 4: month["late"], 5: f"{age:03}", 6: 360 - age,
            11: f"{loan['rate']:.3f}", 12: "0.00", 26: max(loan["ltv"] - age // 3, 5), 32: f"{balance:.2f}",
        }  # fmt: skip
        if month["code"]:
            cells |= {3: "0.00", 9: month["code"], 10: date(age), 27: f"{balance:.2f}"}
        if month["code"] == "09":
            cells |= {15: f"{balance * 0.7:.2f}", 17: -6400.75, 22: f"{-balance * 0.3 - 6400.75:.2f}"}
        lines.append(_line(32, cells))
    return _line(32, fixed), "".join(lines)


WRITERS = {"Fannie Mae": _fannie, "Fannie Mae (older layout)": _fannie_older, "Freddie Mac": _freddie}


def write_files(family: str, folder: Path, rows: int) -> tuple[list[Path], int, int]:
    """Files whose last has at least so many monthly records; the records of one block; and its repeats."""
    written = [WRITERS[family](loan, months) for loan, months in _loans()]
    loans, history = ("".join(side).encode() for side in zip(*written, strict=True))
    repeats = -(-rows // history.count(b"\n"))
    paths = []
    for name, block in (("loans.txt", loans), ("history.txt", history)):
        if block:
            paths.append(folder / name)
            text = np.frombuffer(block, np.uint8).copy()
            tags = np.flatnonzero(text == ord(_TAG[0])).reshape(-1, len(_TAG))
            with paths[-1].open("wb") as file:
                for repeat in range(repeats):
                    text[tags] = list(b"%05d" % repeat)
                    file.write(text.data)
    return paths, history.count(b"\n"), repeats
