"""What a view says, for tests that need no page."""

from mortcore.views.view import Tabular, Text, View


def described(describe, *arguments):
    out = View()
    describe(out, *arguments)
    return out


def table_of(view, name):
    return next(b.table for b in view.blocks if isinstance(b, Tabular) and b.table.name == name)


def said(view, kind):
    return [line for b in view.blocks if isinstance(b, Text) and b.kind == kind for line in b.lines]
