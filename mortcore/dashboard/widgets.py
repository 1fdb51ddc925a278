"""Widgets bound to the fields of a page's settings.

The settings are the one record of a choice. A widget writes to them when it changes and is set from
them when they differ, so choices survive a change of page and follow a new book.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import streamlit as st

from mortcore.dashboard.show import mendable, plain
from mortcore.errors import ModelError
from mortcore.ranges import Allowed, allowed_by, hints_of
from mortcore.study.workspace import Workspace

S = TypeVar("S")
Options = Mapping[Any, str] | Iterable[Any]
Span = tuple[float, float]  # the part of a field's range that is handy, or that suits the book
_NONE = "\u2060none"
_ALL = (-math.inf, math.inf)
_MARGIN = 0.01


def bound(
    widget: Callable[..., Any], key: str, value: Any, store: Callable[[Any], None], /, **options: Any
) -> None:
    """Draw `widget` showing `value`; a change goes to `store` before the page runs again."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    widget(key=key, on_change=lambda: store(st.session_state[key]), **options)


def tabs(page: str, names: list[str], start: str | None = None) -> dict[str, Any]:
    """Tabs of which only the open one need be computed (test `.open`), remembered across pages."""
    key, kept = f"tabs.{page}", f"tab.{page}"
    default = st.session_state.get(kept) if st.session_state.get(kept) in names else start
    if key not in st.session_state:
        st.session_state[f"{kept}.first"] = default
    first = st.session_state.get(f"{kept}.first")
    drawn = st.tabs(names, key=key, default=first if first in names else None, on_change="rerun")
    st.session_state[kept] = st.session_state[key]
    return dict(zip(names, drawn, strict=True))


@contextmanager
def open_tab(page: str, names: list[str], start: str | None = None) -> Iterator[str]:
    """Draw the tabs, and go on inside the open one. The others compute nothing."""
    name, tab = next((name, tab) for name, tab in tabs(page, names, start).items() if tab.open)
    with tab, mendable(), st.spinner("Working…"):
        yield name


def number_list(text: str) -> tuple[float, ...]:
    """Numbers set apart by spaces, semicolons, or a comma and a space."""
    try:
        return tuple(float(piece) for piece in text.replace(";", " ").replace(", ", " ").split())
    except ValueError:
        raise ModelError(f"'{text}' is not a list of numbers. Write them like this: 60; 80; 92.5") from None


class Controls(Generic[S]):
    """Each method draws the widget of one field and returns the field's value."""

    def __init__(self, workspace: Workspace, kind: type[S]) -> None:
        self._workspace = workspace
        self._kind = kind

    @property
    def settings(self) -> S:
        return self._workspace.settings(self._kind)

    def set(self, **changes: Any) -> None:
        self._workspace.choose(self._kind, **changes)

    def settle(self, **changes: Any) -> None:
        """For a value that the page fills in or corrects, which is no choice of the analyst's."""
        self._workspace.settle(self._kind, **changes)

    def toggle(self, field: str, label: str, **options: Any) -> bool:
        return self._draw(st.toggle, field, label=label, **options)

    def text(self, field: str, label: str, *, long: bool = False, **options: Any) -> str:
        widget: Any = st.text_area if long else st.text_input
        return self._draw(widget, field, label=label, **options)

    def slider(self, field: str, label: str, step: float = 1, *, span: Span, **options: Any) -> Any:
        return self._draw(st.slider, field, label=label, **self.limits(field, step, span), **options)

    def number(self, field: str, label: str, step: float = 1, *, span: Span = _ALL, **options: Any) -> Any:
        limits = self.limits(field, step, span, margin=_MARGIN)
        return self._draw(st.number_input, field, label=label, **limits, **options)

    def percent(
        self,
        field: str,
        label: str,
        step: float = 1,
        *,
        span: Span = _ALL,
        typed: bool = False,
        **options: Any,
    ) -> Any:
        """In percent, for a field that holds a share: a slider, or a box where it is `typed`."""
        share = getattr(self.settings, field)
        limits = self.limits(field, step, span, scale=100, margin=_MARGIN if typed else None)
        bound(
            st.number_input if typed else st.slider,
            self._key(field),
            None if share is None else round(100.0 * share, 8),
            lambda value: self.set(**{field: None if value is None else round(value / 100, 10)}),
            label=label, format="%g" if typed else "%g%%", **limits, **options,
        )  # fmt: skip
        return share

    def limits(
        self, field: str, step: float, span: Span = _ALL, scale: int = 1, margin: float | None = None
    ) -> dict[str, Any]:
        """A widget's ends and step: the field's range, narrowed to `span`, and stretched to the value in force.

        An end that the range leaves out is `margin` away, or else a step.
        """
        allowed, value = self._allowed(field), getattr(self.settings, field)
        assert allowed.range, f"{field} holds no number"
        stated, gap = allowed.range, margin or step
        most = stated.most(self._workspace.book.calendar.per_year) if stated.in_years else stated.high
        low = max(scale * stated.low + gap * stated.above, span[0])
        high = min(scale * most - gap * stated.below, span[1])
        if value is not None:
            low, high = min(low, scale * value), max(high, scale * value)
        kind = int if allowed.whole else float
        ends = {"min_value": low, "max_value": high, "step": step}
        return {name: kind(round(end, 8)) if math.isfinite(end) else None for name, end in ends.items()}

    def buttons(self, field: str, label: str, choices: Options, **options: Any) -> Any:
        labels = {value: plain(text) for value, text in self._offered(field, choices).items()}
        return self._pick(st.segmented_control, field, label, labels, required=True, **options)

    def select(self, field: str, label: str, choices: Options, **options: Any) -> Any:
        return self._pick(st.selectbox, field, label, self._offered(field, choices), **options)

    def scale(self, field: str, label: str, choices: Options, **options: Any) -> Any:
        """A slider over ordered choices, such as periods."""
        labels = self._offered(field, choices)
        widget: Any = st.select_slider if len(labels) > 1 else st.selectbox
        return self._pick(widget, field, label, labels, **options)

    def several(self, field: str, label: str, choices: Options, **options: Any) -> tuple[Any, ...]:
        labels = _labels(choices)
        kept = tuple(value for value in getattr(self.settings, field) if value in labels)
        self.settle(**{field: kept})
        bound(
            st.multiselect,
            self._key(field),
            list(kept),
            lambda values: self.set(**{field: tuple(values)}),
            label=label, options=list(labels), format_func=labels.get, **options,
        )  # fmt: skip
        return kept

    def _pick(
        self, widget: Callable[..., Any], field: str, label: str, labels: dict[Any, str], **more: Any
    ) -> Any:
        if getattr(self.settings, field) not in labels:
            self.settle(**{field: next(iter(labels), None)})
        # To Streamlit None means that nothing is chosen, so a choice of None goes by another name.
        named = {_NONE if value is None else value: text for value, text in labels.items()}
        value = getattr(self.settings, field)
        bound(
            widget,
            self._key(field),
            _NONE if value is None and named else value,
            lambda new: self.set(**{field: None if new == _NONE else new}),
            label=label, options=list(named), format_func=named.get, **more,
        )  # fmt: skip
        return value

    def _allowed(self, field: str) -> Allowed:
        return allowed_by(hints_of(self._kind)[field])

    def _offered(self, field: str, choices: Options) -> dict[Any, str]:
        """A list of handy numbers also shows another one from the field's range, as a study may give."""
        labels, value, stated = _labels(choices), getattr(self.settings, field), self._allowed(field).range
        if value in labels or value is None or not stated or stated.high == math.inf:
            return labels
        labels[value] = f"{100 * value:g}%" if stated.high <= 1 else f"{value:g}"
        return dict(sorted(labels.items(), key=lambda item: -math.inf if item[0] is None else item[0]))

    def _draw(self, widget: Callable[..., Any], field: str, **options: Any) -> Any:
        value = getattr(self.settings, field)
        bound(widget, self._key(field), value, lambda new: self.set(**{field: new}), **options)
        return value

    def _key(self, field: str) -> str:
        return f"{self._kind.__name__}.{field}"


def _labels(choices: Options) -> dict[Any, str]:
    return dict(choices) if isinstance(choices, Mapping) else {value: str(value) for value in choices}


def accepted(offer: str, label: str) -> bool:
    """Long work waits for a click. The offer goes once it is taken, so that the result stands in its place."""
    slot = st.empty()
    with slot.container():
        st.write(offer)
        clicked = st.button(label, type="primary", icon=":material/play_arrow:")
    if clicked:
        slot.empty()
    return clicked
