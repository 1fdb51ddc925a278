"""Widgets bound to the fields of a page's settings.

The settings are the one record of a choice. A widget writes to them when it changes and is set from
them when they differ, so choices survive a change of page and follow a new book.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import streamlit as st

from mortcore.dashboard.show import mendable, plain
from mortcore.errors import ModelError
from mortcore.study.workspace import Workspace

S = TypeVar("S")
Options = Mapping[Any, str] | Iterable[Any]
_NONE = "\u2060none"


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

    def slider(self, field: str, label: str, low: float, high: float, step: float, **options: Any) -> Any:
        self._keep_within(field, low, high)
        return self._draw(st.slider, field, label=label, min_value=low, max_value=high, step=step, **options)

    def number(self, field: str, label: str, low: float, high: float, step: float, **options: Any) -> Any:
        self._keep_within(field, low, high)
        limits = {"min_value": low, "max_value": high, "step": step}
        return self._draw(st.number_input, field, label=label, **limits, **options)

    def percent(
        self, field: str, label: str, low: float, high: float, step: float = 1, **options: Any
    ) -> float:
        """A slider in percent for a field that holds a share."""
        self._keep_within(field, low / 100, high / 100)
        bound(
            st.slider,
            self._key(field),
            round(float(getattr(self.settings, field)) * 100, 8),
            lambda value: self.set(**{field: round(value / 100, 10)}),
            label=label, min_value=float(low), max_value=float(high), step=float(step), format="%g%%", **options,
        )  # fmt: skip
        return getattr(self.settings, field)

    def buttons(self, field: str, label: str, choices: Options, **options: Any) -> Any:
        labels = {value: plain(text) for value, text in _labels(choices).items()}
        return self._pick(st.segmented_control, field, label, labels, required=True, **options)

    def select(self, field: str, label: str, choices: Options, **options: Any) -> Any:
        return self._pick(st.selectbox, field, label, _labels(choices), **options)

    def scale(self, field: str, label: str, choices: Options, **options: Any) -> Any:
        """A slider over ordered choices, such as periods."""
        labels = _labels(choices)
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

    def _keep_within(self, field: str, low: float, high: float) -> None:
        value = getattr(self.settings, field)
        if value is not None and not low <= value <= high:
            self.settle(**{field: min(max(value, low), high)})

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
