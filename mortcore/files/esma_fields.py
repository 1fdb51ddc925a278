"""The fields of ESMA's Annex 2 that a book needs, by their codes."""

import re
from collections.abc import Iterable

from mortcore.files.headings import matches

# A name with its codes, of which the first that a file has is read.
LOAN_FIELDS = {
    "loan": ("RREL3", "RREL2"), "first_id": ("RREL2",), "cut_off": ("RREL6", "CUT-OFF"),
    "origination": ("RREL23",), "maturity": ("RREL24",), "redemption": ("RREL9",), "term": ("RREL25",),
    "original_balance": ("RREL29",), "balance": ("RREL30",), "currency": ("RREL30 CURRENCY",),
    "rate": ("RREL43",), "rate_type": ("RREL42",), "amortisation": ("RREL35",), "arrears": ("RREL67",),
    "days_late": ("RREL68",), "status": ("RREL69",), "default_amount": ("RREL71",),
    "default_date": ("RREL72",), "loss": ("RREL73",), "recoveries": ("RREL74",), "income": ("RREL16",),
    "dti": ("RREL40",), "employment": ("RREL13",), "channel": ("RREL26",), "purpose": ("RREL27",),
    "borrower_region": ("RREL11",),
}  # fmt: skip
COLLATERAL_FIELDS = {
    "loan": ("RREC2", "RREL3", "RREL2"), "cut_off": ("RREL6", "CUT-OFF"), "property": ("RREC4", "RREC3"),
    "ltv": ("RREC12",), "collateral_value": ("RREC13",), "original_ltv": ("RREC16",),
    "original_value": ("RREC17",), "region": ("RREC6",), "occupancy": ("RREC7",), "property_type": ("RREC9",),
}  # fmt: skip
DATES = ("cut_off", "origination", "maturity", "redemption", "default_date")
IDS = ("loan", "first_id", "property")
CODES = ("status", "currency", "rate_type", "amortisation", "employment", "channel", "purpose",
         "borrower_region", "region", "occupancy", "property_type")  # fmt: skip
_ID_CODES = {code for name in ("loan", "property") for code in COLLATERAL_FIELDS[name]}
_CODE = re.compile(r"(?<![A-Z])(RRE[LC])[ _]?0*(\d+)([ _]*(?:CURRENCY|CCY))?", re.IGNORECASE)


def field_code(heading: str) -> str | None:
    """'RREL30' for 'rrel30' or 'Current balance (RREL30)'. Repositories add a cut-off date that has no code."""
    if found := _CODE.search(heading):
        return f"{found[1].upper()}{found[2]}{' CURRENCY' if found[3] else ''}"
    return "CUT-OFF" if matches(heading, (r"\bcut ?off\b",)) else None


def is_id(heading: str) -> bool:
    return field_code(heading) in _ID_CODES


def headings_of(columns: Iterable[str], fields: dict[str, tuple[str, ...]]) -> dict[str, str]:
    """The heading of each field that is there."""
    # Of 'RREL16' and 'RREL16 type', the shorter is the field itself.
    coded = {field_code(heading): heading for heading in sorted(columns, key=len, reverse=True)}
    found = {name: [coded[code] for code in codes if code in coded] for name, codes in fields.items()}
    return {name: headings[0] for name, headings in found.items() if headings}


def has_loans(columns: Iterable[str]) -> bool:
    return {"loan", "status"} <= headings_of(columns, LOAN_FIELDS).keys()


def has_collateral(columns: Iterable[str]) -> bool:
    found = headings_of(columns, COLLATERAL_FIELDS).keys()
    return "loan" in found and bool(found - {"loan", "cut_off"})
