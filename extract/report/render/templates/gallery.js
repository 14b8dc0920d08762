// Draws a page of curves from the data that gallery.py packs. Text is only ever set as text.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("curve-data").textContent);
  const root = document.getElementById("gallery");
  const [search, which, status, cards] = ["input", "select", "output", ".cards"].map((s) => root.querySelector(s));
  const [previous, next] = root.querySelectorAll("button");
  const PAGE = 12, WIDTH = 270, HEIGHT = 190, LEFT = 44, TOP = 18, BOTTOM = HEIGHT - 32;
  const [CURRENT, TANGENT, GM] = data.colours;
  const curves = data.curves.map((row) => Object.fromEntries(data.fields.map((name, k) => [name, row[k]])));
  let page = 0;

  function add(parent, tag, attributes = {}, text = "") {
    const inSvg = tag === "svg" || parent instanceof SVGElement;
    const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return parent.appendChild(node);
  }

  // One of our own labels, in which "_th" is a subscript.
  function label(parent, words) {
    words.split(/_([A-Za-z,]+)/).forEach((part, k) => {
      if (parent instanceof SVGElement) add(parent, "tspan", { dy: k ? (k % 2 ? 2.5 : -2.5) : 0, "font-size": k % 2 ? "75%" : "100%" }, part);
      else add(parent, k % 2 ? "sub" : "span", {}, part);
    });
  }

  function unpack(packed, size, low, high) {
    const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
    const value = (k) => (size === 1 ? bytes[k] : 256 * bytes[2 * k] + bytes[2 * k + 1]);
    return Array.from({ length: bytes.length / size }, (_, k) => low + ((high - low) * value(k)) / (256 ** size - 1));
  }

  function ticks(low, high, steps = [1, 2, 5, 10]) {
    const rough = (high - low) / 5, decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * steps.find((multiple) => multiple * decade >= rough), first = Math.ceil(low / step - 1e-6);
    return Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, k) => (first + k) * step);
  }

  const number = (value) => String(+value.toPrecision(6)).replace("-", "−");
  const raised = (power) => [...String(power)].map((digit) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(digit)]).join("");

  // The factor and the prefix that put a largest value between 1 and 1000.
  function prefix(largest) {
    const k = Math.min(Math.max(Math.floor(Math.log10(largest) / 3), -6), 0);
    return [1000 ** -k, ["a", "f", "p", "n", "µ", "m", ""][k + 6]];
  }

  function panel(parent, curve, right, name, along = "V_GS (V)") {
    const svg = add(parent, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": name });
    const [low, high] = curve.range[1] > curve.range[0] ? curve.range : [curve.range[0] - 1, curve.range[0] + 1];
    const x = (vgs) => LEFT + ((right - LEFT) * (vgs - low)) / (high - low);
    const line = (x1, y1, x2, y2, stroke, more) => add(svg, "line", { x1, y1, x2, y2, stroke, ...more });
    for (const tick of ticks(low, high)) {
      line(x(tick), TOP, x(tick), BOTTOM, "#e8ebee");
      add(svg, "text", { x: x(tick), y: BOTTOM + 13, "text-anchor": "middle" }, number(tick));
    }
    label(add(svg, "text", { x: (LEFT + right) / 2, y: HEIGHT - 5, "text-anchor": "middle" }), along);
    add(svg, "rect", { x: LEFT, y: TOP, width: right - LEFT, height: BOTTOM - TOP, fill: "none", stroke: "#555", "stroke-width": 0.7 });
    const inside = (vgs) => vgs !== null && vgs >= low && vgs <= high;
    if (inside(curve.vth)) line(x(curve.vth), TOP, x(curve.vth), BOTTOM, "#222", { "stroke-dasharray": "1.5 2.5" });
    // A vertical axis. It returns a function that draws a line against it.
    function axis(bottom, top, marks, title, colour, onRight) {
      const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - bottom)) / (top - bottom);
      for (const [value, words] of marks) {
        if (!onRight) line(LEFT, y(value), right, y(value), "#0000001a");
        add(svg, "text", { x: onRight ? right + 4 : LEFT - 4, y: y(value) + 3.5, fill: colour, "text-anchor": onRight ? "start" : "end" }, words);
      }
      label(add(svg, "text", { x: onRight ? WIDTH - 4 : 4, y: 10, fill: colour, "text-anchor": onRight ? "end" : "start" }), title);
      const box = { x: LEFT, y: TOP, width: right - LEFT, height: BOTTOM - TOP };
      const clipped = add(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
      return (xs, ys, stroke, more) => {
        const points = xs.map((vgs, k) => `${x(vgs).toFixed(1)},${y(ys[k]).toFixed(1)}`).join(" ");
        add(clipped, "polyline", { points, stroke, fill: "none", "stroke-width": 1.4, "stroke-linejoin": "round", ...more });
      };
    }
    function linearAxis(largest, title, colour, onRight) {
      const top = 1.06 * largest || 1, [factor, letter] = prefix(top);
      const marks = ticks(0, top).map((tick) => [tick, number(tick * factor)]);
      return axis(0, top, marks, title(letter), colour, onRight);
    }
    const ring = (vgs) => inside(vgs) && add(svg, "circle", { cx: x(vgs), cy: BOTTOM, r: 3, fill: "#fff", stroke: TANGENT, "stroke-width": 1.3 });
    return { svg, axis, linearAxis, ring, low, high };
  }

  function plots(parent, curve) {
    const logs = unpack(curve.current, 2, ...data.decades);
    const [low, high] = curve.range;
    const vgs = curve.vgs ? unpack(curve.vgs, 2, low, high) : logs.map((_, k) => low + ((high - low) * k) / Math.max(logs.length - 1, 1));
    // The line is straight on this root of the current less its floor. An odd root has no unit.
    const roots = logs.map((log) => (log > data.decades[0] ? Math.abs(10 ** log - curve.floor) ** (1 / curve.root) : 0));
    const scale = [1, 2].includes(curve.root) ? 1 : Math.max(...roots), shown = roots.map((value) => value / scale);
    const linear = panel(parent, curve, WIDTH - 34, "Drain current and transconductance on linear axes");
    if (curve.gm) {
      linear.linearAxis(curve.peak, (letter) => `g_m (${letter}S${curve.per})`, GM, true)(vgs, unpack(curve.gm, 1, 0, curve.peak), GM, { "stroke-width": 1 });
    }
    const current = curve.floor ? "|I_D − floor|" : "|I_D|";
    const title = (letter) =>
      ({ 1: `${current} (${letter}A${curve.per})`, 2: `√${current} (${letter}√A${curve.per.replace("/", "/√")})` })[curve.root] ??
      `${current} to the 1/${curve.root.toFixed(2)}, relative`;
    const draw = linear.linearAxis(Math.max(...shown), title, CURRENT, false);
    draw(vgs, shown, CURRENT, { "stroke-width": 1.8 });
    if (curve.tangent) {
      const [intercept, slope] = curve.tangent, ends = [linear.low, linear.high];
      draw(ends, ends.map((end) => (slope / scale) * (end - intercept)), TANGENT, { "stroke-dasharray": "5 3", "stroke-width": 1.1 });
      linear.ring(intercept);
    }
    const measured = logs.filter((log) => log > data.decades[0]);
    const bottom = measured.length ? Math.floor(Math.min(...measured)) : -12;
    const top = measured.length ? Math.max(Math.ceil(Math.max(...measured)), bottom + 1) : -3;
    const marks = ticks(bottom, top, [1, 2, 3, 5, 10]).filter((tick) => Math.abs(tick - Math.round(tick)) < 1e-6);
    const logarithmic = panel(parent, curve, WIDTH - 14, "Drain current on a logarithmic axis");
    const drawLog = logarithmic.axis(bottom, top, marks.map((tick) => [tick, "10" + raised(Math.round(tick))]), `|I_D| (A${curve.per})`, CURRENT, false);
    drawLog(vgs, logs, CURRENT, { "stroke-width": 1.8 });
    if (curve.level) drawLog(curve.range, curve.range.map(() => Math.log10(curve.level)), TANGENT, { "stroke-dasharray": "5 3", "stroke-width": 1.1 });
  }

  // The device's drain sweeps, each with its gate voltage in the key at the right.
  function outputs(parent, family) {
    const right = WIDTH - 46, name = "The device's output curves";
    const { svg, linearAxis } = panel(parent, { range: family.range, vth: null }, right, name, `V_DS (V), at V_BS = ${family.vbs} V`);
    const draw = linearAxis(family.peak, (letter) => `|I_D| (${letter}A${family.per})`, CURRENT, false);
    label(add(svg, "text", { x: WIDTH - 4, y: 10, "text-anchor": "end" }), "V_GS (V)");
    family.sweeps.forEach(([vgs, vds, current], k) => {
      draw(unpack(vds, 2, ...family.range), unpack(current, 2, 0, family.peak), data.colours[k]);
      add(svg, "text", { x: right + 5, y: TOP + 13 * (family.sweeps.length - k), fill: data.colours[k] }, vgs);
    });
  }

  function facts(parent, names, values) {
    const line = add(parent, "p");
    names.forEach((name, k) => {
      if (!values[k]) return;
      if (line.firstChild) line.append(" · ");
      const fact = add(line, "span", { style: "white-space:nowrap" });
      label(fact, name);
      fact.append(" " + values[k]);
    });
  }

  const flagsOf = (curve) => data.texts[curve.flags].split(";").filter(Boolean);
  const isSerious = (curve) => flagsOf(curve).some((flag) => data.serious.includes(flag));

  function card(curve) {
    const box = add(cards, "article", { class: isSerious(curve) ? "card serious" : "card" });
    const head = add(box, "p");
    add(head, "strong", {}, data.texts[curve.name]);
    add(head, "span", { class: "muted" }, ` curve ${curve.number}`);
    facts(box, data.conditions, curve.conditions);
    const result = add(add(box, "p"), "strong");
    label(result, curve.result);
    if (data.texts[curve.method]) result.after(` (${data.texts[curve.method]})`);
    for (const flag of flagsOf(curve)) {
      result.parentNode.append(" ");
      add(add(result.parentNode, "a", { href: "#warnings", class: data.serious.includes(flag) ? "bad" : "warn" }), "code", {}, flag);
    }
    if (data.texts[curve.edit]) add(box, "p", { class: "warn" }, `Edited: ${data.texts[curve.edit]}`);
    const panels = add(box, "div", { class: "panels" });
    plots(panels, curve);
    if (curve.output !== null) outputs(panels, data.outputs[curve.output]);
    facts(box, data.merits, curve.merits);
    facts(box, data.methods, curve.methods);
    add(box, "p", { class: "muted" }, data.texts[curve.file]);
  }

  const choices = [["All curves", () => true], ["With a serious flag", isSerious], ["With no flag", (curve) => !flagsOf(curve).length]];
  for (const flag of new Set(curves.flatMap(flagsOf))) choices.push([`Flag ${flag}`, (curve) => flagsOf(curve).includes(flag)]);
  for (const [words, test] of choices) add(which, "option", {}, `${words} (${curves.filter(test).length.toLocaleString("en")})`);
  for (const curve of curves) {
    const conditions = data.conditions.map((name, k) => (curve.conditions[k] ? `${name}=${curve.conditions[k]}` : ""));
    const words = [curve.name, curve.file, curve.flags, curve.method].map((k) => data.texts[k]).concat(conditions.map((c) => c.replace("_", "").replace("−", "-")), `#${curve.number} `);
    curve.words = words.join(" ").toLowerCase();
  }

  function show() {
    const terms = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    // A term that ends in a number after "=" or "#" must match all of that number.
    const has = (curve, term) => curve.words.replaceAll("\u00a0", " ").includes(/[=#][-\d.]+$/.test(term) ? term + " " : term);
    const found = curves.filter((curve) => choices[which.selectedIndex][1](curve) && terms.every((term) => has(curve, term)));
    const start = page * PAGE, end = Math.min(start + PAGE, found.length);
    status.textContent = found.length ? `${start + 1}–${end} of ${found.length.toLocaleString("en")}` : "No curve matches";
    previous.disabled = page === 0;
    next.disabled = end === found.length;
    cards.replaceChildren();
    found.slice(start, end).forEach(card);
  }

  for (const control of [search, which]) control.addEventListener("input", () => { page = 0; show(); });
  for (const button of [previous, next]) button.addEventListener("click", () => { page += +button.dataset.step; show(); });
  cards.classList.toggle("wide", data.outputs.length > 0);
  root.hidden = false;
  show();
})();
