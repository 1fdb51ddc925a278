"""A book whose names and categories would be obeyed by Markdown, Plotly or a spreadsheet, given the chance."""

from mortcore.simulate import simulate_book

MARKUP = """<b>zq</b> **zq** "it's" $zq$ %{zq} :red[zq] [zq](zq)"""


def marked(name):
    return f"={name} {MARKUP}"


def marked_tape(loans=1500):
    """The table, and the roles that its names no longer tell."""
    roles = {"balance": "balance", "rate": "interest_rate", "ltv": "ltv", "house_prices": "house_prices"}
    renamed = [*roles.values(), "education", "unemployment", "urban"]
    kept = ["loan_id", "month", "originated", "maturity", "default", "prepaid", "cured", "loss"]
    tape = simulate_book(loans)[[*kept, *renamed]]
    for name in ("loan_id", "education"):
        tape[name] = tape[name].astype("category").cat.rename_categories(marked)
    tape = tape.rename(columns={name: marked(name) for name in renamed})
    return tape, {role: marked(name) for role, name in roles.items()}
