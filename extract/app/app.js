// What the app does in the browser itself: the focus, shortcuts, uploads, sliders and the grid.

const tell = (selector, name, detail) =>
  document.querySelector(selector)?.dispatchEvent(new CustomEvent(name, { detail }));
const shortcut = (name) => tell(".window", "shortcut", name);

// The server draws a panel again after each change. Give the focus, and any half-typed text, back
// to the control that has taken the old one's place.
let focused = null;
document.addEventListener("focusin", ({ target }) => {
  if (target !== focused?.element) focused = { element: target, draft: null };
});
document.addEventListener("input", ({ target }) => {
  if (target === focused?.element && target.type === "text") focused.draft = target.value;
});
document.addEventListener("change", ({ target }) => {
  if (target === focused?.element) focused.draft = null;
});
// If a button is replaced while it is held down, the browser sends no click.
let pressed = null;
document.addEventListener("pointerdown", ({ target }) => {
  pressed = target.closest("button[data-key], [type=checkbox][data-key]");
  if (target !== focused?.element) focused = null;
});
document.addEventListener("pointerup", ({ target }) => {
  const heir = target.closest("[data-key]");
  if (pressed && !pressed.isConnected && heir?.dataset.key === pressed.dataset.key) heir.click();
});
// A restored text is no edit to the browser, which would then never report the change.
document.addEventListener("keydown", ({ key, target }) => {
  if ((key === "Enter" || key === "Tab") && target === focused?.element && focused.restored) {
    focused.restored = false;
    target.dispatchEvent(new Event("change", { bubbles: true }));
  }
});
new MutationObserver(() => {
  const key = focused?.element.dataset?.key;
  if (!key || focused.element.isConnected) return;
  const same = document.querySelectorAll(`[data-key="${CSS.escape(key)}"]`);
  const heir = [...same].find((element) => !element.closest(".away"));
  if (!heir) return;
  focused = { element: heir, draft: focused.draft, restored: focused.draft !== null };
  heir.focus({ preventScroll: true });
  if (focused.restored) heir.value = focused.draft;
  else if (heir.type === "text") heir.select();
}).observe(document.documentElement, { childList: true, subtree: true });

document.addEventListener("keydown", (event) => {
  const isTyping = event.target.type === "text" && event.target.value !== event.target.defaultValue;
  const key = event.key.toLowerCase();
  if (event.altKey && !event.ctrlKey && /^Digit[1-4]$/.test(event.code)) shortcut(event.code.at(-1));
  else if ((event.ctrlKey || event.metaKey) && !isTyping && (key === "z" || key === "y"))
    shortcut(key === "y" || event.shiftKey ? "redo" : "undo");
  else return;
  event.preventDefault();
});
window.addEventListener("focus", () => shortcut("focus"));

// A file that is dropped must not replace the page, whether or not the study takes files.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  if (event.dataTransfer.files.length) vth.upload(event.dataTransfer.files);
});

const refuse = (message) =>
  Quasar.Notify.create({ message, classes: "refusal", closeBtn: "Close", position: "top", timeout: 12000 });

// The plots' and the tables' libraries are large, and can load while the server reads the files.
window.addEventListener("load", () => import("nicegui-aggrid").then(() => import("nicegui-plotly")));

window.vth = {
  // Tell the nearest panel what a control has done. See widgets.panel.
  act(control, ...values) {
    const detail = [control.dataset.key, ...values];
    control.closest(".panel")?.dispatchEvent(new CustomEvent("act", { detail }));
  },

  async upload(files) {
    const limit = Number(document.querySelector(".chooser")?.dataset.limit);
    if (!limit) return refuse("To add files, put them in the data's folder and press Read again.");
    for (const file of [...files]) {
      if (file.size > limit) {
        refuse(`${file.name} is over ${limit >> 20} MB. Start the app on its folder instead.`);
        continue;
      }
      const address = `upload?name=${encodeURIComponent(file.name)}`;
      const reply = await fetch(address, { method: "PUT", body: file }).catch(() => null);
      if (!reply?.ok) refuse(reply ? await reply.text() : `${file.name} is no file to copy.`);
    }
    shortcut("uploaded");
  },

  async copy(button) {
    await navigator.clipboard.writeText(document.querySelector(".equivalent").textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  },

  // A slider runs from 0 to 1. Return its parameter's value, and show that in the field above it.
  slide(slider) {
    const [low, high, share] = [slider.dataset.low, slider.dataset.high, slider.value].map(Number);
    const exact = Number(slider.dataset.log) ? low * (high / low) ** share : low + (high - low) * share;
    const value = Math.min(Math.max(Number(exact.toPrecision(4)), low), high);
    const shown = Math.abs(value) >= 1e5 ? value.toExponential().replace("+", "") : value;
    slider.parentElement.querySelector(".amount").value = shown;
    return value;
  },

  // Put a ring around some points of a plot. Plotly would draw all its points again to move one.
  ring(id, points) {
    clearTimeout(this.ringing);
    const plot = getHtmlElement(id);
    if (!plot?.on) return void (this.ringing = setTimeout(() => this.ring(id, points), 50));
    if (!plot.placeRings) plot.on("plotly_afterplot", () => plot.placeRings());
    plot.placeRings = () => {
      plot.querySelectorAll(".ring").forEach((ring) => ring.remove());
      const { xaxis, yaxis } = plot._fullLayout;
      for (const [x, y] of plot.data.length ? points : []) {
        const [left, top] = [xaxis.d2p(x), yaxis.d2p(y)];
        if (!(left >= 0 && left <= xaxis._length && top >= 0 && top <= yaxis._length)) continue;
        const ring = plot.appendChild(Object.assign(document.createElement("div"), { className: "ring" }));
        ring.style.cssText = `left: ${xaxis._offset + left}px; top: ${yaxis._offset + top}px`;
      }
    };
    plot.placeRings();
  },

  takeRange({ range }) {
    if (!range?.x) return;
    const { low, high, reason } = document.querySelector("form.edit").elements;
    [low.value, high.value] = range.x.map((volts) => Number(volts.toPrecision(3)));
    reason.focus();
  },

  // A column's title. The server has escaped it.
  Heading: class {
    init({ html }) {
      this.element = Object.assign(document.createElement("span"), { innerHTML: html });
    }
    getGui() {
      return this.element;
    }
    refresh() {
      return false;
    }
  },

  // The table of curves, whose rows and selection the server keeps.
  curves: {
    api: null,
    asked: new Map(),
    count: 0,
    selected: [],
    datasource: {
      getRows(request) {
        const { curves } = vth;
        curves.api = request.api;
        curves.asked.set(++curves.count, request);
        const { startRow: start, endRow: end, sortModel } = request;
        const sort = sortModel.map(({ colId, sort }) => ({ colId, sort }));
        tell(".curve-list .holder", "rows", { id: curves.count, start, end, sort });
      },
    },
    answer(id, rows, total) {
      this.asked.get(id).successCallback(rows, total);
      this.asked.delete(id);
      this.select(this.selected, this.wanted);
    },
    reload() {
      if (!this.api || this.api.isDestroyed()) return;
      this.api.setRowCount(this.api.getDisplayedRowCount() || 1, false);
      this.api.refreshInfiniteCache();
    },
    select(numbers, place) {
      this.selected = numbers;
      this.wanted = place;
      if (!this.api || this.api.isDestroyed()) return;
      this.api.forEachNode((node) => node.data && node.setSelected(numbers.includes(node.data.id)));
      if (place != null && place < this.api.getDisplayedRowCount()) {
        this.api.ensureIndexVisible(place, "middle");
        this.wanted = null;
      }
    },
    choose(numbers) {
      this.select(numbers, null);
      tell(".curve-list .holder", "chosen", numbers);
    },
    onSelectionChanged({ api, source }) {
      if (source === "api" || source === "rowDataChanged") return;
      vth.curves.choose(api.getSelectedNodes().flatMap((node) => (node.data ? [node.data.id] : [])));
    },
    navigateToNextCell({ api, event, previousCellPosition: from, nextCellPosition: to }) {
      const row = to && to.rowIndex !== from.rowIndex && api.getDisplayedRowAtIndex(to.rowIndex)?.data;
      if (row) vth.curves.choose([...(event?.shiftKey ? vth.curves.selected : []), row.id]);
      return to;
    },
  },
};
