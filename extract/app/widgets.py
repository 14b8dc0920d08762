"""The browser's own controls, which are small, quick and known to every keyboard user.

All text passes through `markup`, so none can become HTML. Each control has a key, by which
``app.js`` gives it back the focus after its panel is drawn again.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

from nicegui import ui

from extract.app.words import control_name, explained, markup, message, typed
from extract.app.workers import as_message
from extract.errors import Note, VthError, plural
from extract.labels import label_text
from extract.options import BY, Kind, Option
from extract.report.text import Text, plain, prose
from extract.vocabulary import Term
from extract.wording.overview import Overview, split_notes

Action = Callable[..., Any]
_NOTHING, _VALUE = "() => emit()", "event.target.value"
#: For each `panel`, what its controls do, by their keys.
_ACTIONS: dict[ui.element, dict[str, Action]] = {}


def box(classes: str = "", tag: str = "div", **props: Any) -> ui.element:
    """An element to put others in. An underscore in a property's name stands for a hyphen."""
    element = ui.element(tag).classes(classes)
    element.props.update({name.replace("_", "-"): value for name, value in props.items()})
    return element


def text(content: Text, classes: str = "", tag: str = "div", **props: Any) -> ui.element:
    """An element that shows a text."""
    return box(classes, tag, innerHTML=markup(content), **props)


def set_text(element: ui.element, content: Text) -> None:
    element.props["innerHTML"] = markup(content)


def set_class(element: ui.element, name: str, is_set: bool) -> None:
    element.classes(add=name) if is_set else element.classes(remove=name)


def on(element: ui.element, event: str, action: Action, js: str = _NOTHING, **how: Any) -> None:
    """Call ``action`` with what ``js`` emits. If it fails, the user is told why."""
    client = element.client

    def handle(happened: Any) -> None:
        try:
            action(*([] if js == _NOTHING else [happened.args]))
        except Exception as error:
            if not isinstance(error, VthError):
                logging.getLogger("extract").exception("A control of the app failed.")
            with client:
                said = plain(explained(as_message(error)))
                ui.notify(
                    said, position="top", classes="refusal", close_button="Close", timeout=12_000
                )

    element.on(event, handle, js_handler=js, **how)


def panel(classes: str, tag: str = "div") -> ui.element:
    """An element that stays, and hears for the controls in it by their keys.

    NiceGUI drops an event whose element has been deleted. A control that has just been drawn
    again would so lose the click that was already on its way.
    """
    element = box(f"panel {classes}", tag)
    actions: dict[str, Action] = {}
    _ACTIONS[element] = actions
    element.client.on_delete(lambda: _ACTIONS.pop(element))
    on(element, "act", lambda call: actions[call[0]](*call[1:]), "event => emit(event.detail)")
    return element


def wire(element: ui.element, event: str, action: Action, value: str = "") -> None:
    """Let a control with a key call ``action``, with any ``value``, a JavaScript expression."""
    own = next(each for each in element.ancestors() if each in _ACTIONS)
    _ACTIONS[own][element.props["data-key"]] = action
    element.on(event, js_handler=f"event => vth.act(event.currentTarget, {value})")


def button(
    label: Text, action: Action, classes: str = "", key: str = "", **props: Any
) -> ui.element:
    element = text(label, classes, "button", type="button", data_key=key or plain(label), **props)
    wire(element, "click", action)
    return element


def segments(labels: Mapping[str, Text], chosen: str, action: Action, name: str) -> None:
    """A few buttons in a row, of which one is pressed."""
    with box("segments", role="group", aria_label=name):
        for value, label in labels.items():
            pressed = str(value == chosen).lower()
            button(label, lambda v=value: action(v), key=f"{name} {value}", aria_pressed=pressed)


def entry(name: str, value: Any, action: Action, classes: str = "", **props: Any) -> ui.element:
    """A field to type in. ``action`` gets the text, once the user leaves it or presses Enter."""
    shown = "" if value is None else label_text(value)
    props = {"aria_label": name, "data_key": name, "spellcheck": "false", **props}
    element = box(classes, "input", defaultValue=shown, autocomplete="off", **props)
    wire(element, "change", action, _VALUE)
    return element


def choice(
    name: str,
    labels: Mapping[Any, str],
    chosen: Any,
    action: Action,
    classes: str = "",
    **props: Any,
) -> ui.element:
    """A list to choose from. ``action`` gets the key of the chosen label."""
    keys = {repr(key): key for key in labels}
    options = ""
    for code, key in keys.items():
        selected = " selected" * (key == chosen)
        options += f'<option value="{escape(code)}"{selected}>{markup(labels[key])}</option>'
    element = box(classes, "select", innerHTML=options, aria_label=name, data_key=name, **props)
    wire(element, "change", lambda code: action(keys[code]), _VALUE)
    return element


def tick(label: Text, checked: bool, action: Action, name: str = "", **props: Any) -> None:
    """A check box with its label."""
    name = name or plain(label)
    with box("tick", "label", **props):
        own = {"aria_label": name, "data_key": name, "defaultChecked": checked}
        element = box("", "input", type="checkbox", **own)
        wire(element, "change", action, "event.target.checked")
        text(label, tag="span")


def labelled(label: Text, classes: str = "", **props: Any) -> ui.element:
    """A label to put a control in."""
    with box(f"labelled {classes}", "label", **props) as element:
        text(label, tag="span")
    return element


def option_control(option: Option, value: Any, action: Action, choices: Sequence[str] = ()) -> None:
    """The control for a shared option, as its declaration describes it. None is its default."""
    name = control_name(option.name)
    if option.kind is Kind.SWITCH:
        tick(prose(name), value, action, title=option.help)
        return
    words = option.metavar.split("|")
    if not choices and len(words) > 1 and all(word.islower() for word in words):
        choices = words
    with labelled(name, f"option-{option.name}", title=option.help):
        if choices:
            labels: dict[Any, str] = (
                {} if option.default else {None: "none" if option is BY else "default"}
            )
            labels |= {each: each for each in filter(None, [*choices, value])}
            choice(name, labels, value, action)
        else:
            hint = label_text(option.default) if option.default is not None else ""
            shown = None if value == option.default else value
            entry(name, shown, lambda x: action(_parsed(option, x)), placeholder=hint)


def _parsed(option: Option, said: str) -> Any:
    if option.kind in (Kind.TEXT, Kind.PATH):
        return said.strip() or None
    value = typed(said)
    is_whole = option.kind is Kind.WHOLE and isinstance(value, float) and value.is_integer()
    return int(value) if is_whole and value is not None else value


def fold(summary: Text, opened: set[str], key: str) -> ui.element:
    """A part that the user can unfold. ``opened`` remembers that while it is drawn again."""
    with box("fold", "details", open=key in opened) as element:
        text(summary, tag="summary", data_key=f"fold {key}")

    def remember(is_open: bool) -> None:
        (opened.add if is_open else opened.discard)(key)

    on(element, "toggle", remember, "event => emit(event.target.open)")
    return element


def callout(content: Text, rating: str = "warn") -> None:
    """A message in place, in a colour of the reports: ``good``, ``warn``, ``bad`` or ``plain``."""
    text(content, f"callout is-{rating}", role="alert" if rating == "bad" else "note")


def failure(error: VthError, terms: Sequence[Term] = ()) -> None:
    """An error in place."""
    callout(explained(error, terms), "bad")


def notes(found: Iterable[Note], opened: set[str], terms: Sequence[Term] = ()) -> None:
    """The three costliest warnings, and the others folded."""
    shown, folded = split_notes(found)
    _list(shown, terms)
    if folded:
        with fold(plural(len(folded), "more note"), opened, "notes"):
            _list(folded, terms)


def _list(found: Sequence[Note], terms: Sequence[Term]) -> None:
    if found:
        items = "".join(f"<li>{markup(message(note.message, terms))}</li>" for note in found)
        box("notes", "ul", innerHTML=items)


def verdict(overview: Overview) -> None:
    """A result's verdict and its headline values, as its report has them."""
    callout([[message(each, overview.terms), " "] for each in overview.sentences], overview.rating)
    with box("headlines"):
        for value in overview.values:
            with box("doubtful" * value.doubtful):
                text(prose(value.value), "value")
                text(prose(value.label, overview.terms), "muted")


def meter(label: str) -> ui.element:
    """A progress bar with its words, for `show_progress`."""
    return box("meter", role="status", aria_label=label)


def show_progress(element: ui.element, progress: tuple[str, int, int] | None) -> None:
    html = ""
    if progress is not None:
        label, done, total = progress
        amount = f' value="{done}" max="{total}"' if total else ""
        count = f", {done:,} of {total:,}" if total else "…"
        html = f"<progress{amount}></progress><span>{escape(label.capitalize())}{count}</span>"
    if element.props.get("innerHTML") != html:
        element.props["innerHTML"] = html
