// Draws a trace as a space-time diagram. Text from the trace is only ever set as text.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const CHAR = 7.3; // width of one character of the diagram's monospace font
const FEW_LANES = 5;
const MOST_ARROWS = 3000; // beyond this only the current event's messages are drawn

function shape(parent, tag, attributes = {}, text) {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent?.append(node);
  return node;
}

const clip = (text, most) => (text.length > most ? text.slice(0, Math.max(most - 1, 1)) + "…" : text);
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const degreesOf = (x, y) => (Math.atan2(y, x) * 180) / Math.PI;
const plural = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

function chip(parent, x, y, text, kind) {
  const width = text.length * CHAR + 10;
  const group = shape(parent, "g", { class: `chip ${kind}` });
  shape(group, "rect", { x: x - width / 2, y: y - 9, width, height: 18, rx: 5 });
  shape(group, "text", { x, y: y + 4, "text-anchor": "middle" }, text);
}

// A delivered message is a solid arrow, a lost one is dashed and ends in a cross, and a forged one zigzags.
function drawMessage(parent, from, to, fate) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  if (length < 1) return;
  const degrees = degreesOf(to.x - from.x, to.y - from.y);
  const arrow = shape(parent, "g", { class: `message ${fate}`, transform: `translate(${from.x} ${from.y}) rotate(${degrees})` });
  const end = fate === "lost" ? Math.max(length * (to.reach ?? 1) - 14, 8) : length - 11;
  const bend = fate === "forged" ? 0 : (to.bend?.(from) ?? 0);
  let line = `M0 0Q${end / 2} ${bend} ${end} 0`;
  if (fate === "forged") {
    line = "M0 0";
    for (let x = 6, side = 1; x < end - 14; x += 6, side = -side) line += `L${x} ${3 * side}`;
    line += `L${end - 10} 0H${end}`;
  }
  shape(arrow, "path", { class: "line", d: line });
  shape(arrow, "path", {
    class: "tip",
    d: fate === "lost" ? "M-4 -4l8 8m0 -8l-8 8" : "M1 0l-9 -3.5v7z",
    transform: `translate(${end} 0) rotate(${degreesOf(end / 2, -bend)})`,
  });
}

const SYMBOLS = {
  crash: "M-7 -7h14v14h-14zM-4 -4l8 8m0 -8l-8 8",
  restart: "M-8 -6h16l-8 14z",
  timer: "M-6 -7h12l-12 14h12z",
  request: "M-6 -6h12v12h-12z",
  fault: "M0 -8l8 8l-8 8l-8 -8z",
  outcome: "M0 -11l3.2 7l7.6 .8l-5.7 5.1l1.6 7.5l-6.7 -3.8l-6.7 3.8l1.6 -7.5l-5.7 -5.1l7.6 -.8z",
  step: "M-5.5 0a5.5 5.5 0 1 0 11 0a5.5 5.5 0 1 0 -11 0",
};

function symbolOf(event) {
  if (event.kind === "crash" || event.kind === "restart") return event.kind;
  if (event.outcomes?.length) return "outcome";
  return Object.hasOwn(SYMBOLS, event.kind) ? event.kind : "step";
}

function drawSymbol(parent, at, symbol) {
  return shape(parent, "path", { class: `symbol ${symbol}`, d: SYMBOLS[symbol], transform: `translate(${at.x} ${at.y})` });
}

const changeText = (change) => (change.to === "" ? `${change.name} removed` : `${change.name} → ${change.to}`);

function canvas(width, height) {
  const svg = shape(null, "svg", { width, height, class: "plot" });
  const layers = {};
  for (const name of ["back", "messages", "focus", "events", "labels"]) layers[name] = shape(svg, "g", { class: name });
  return { svg, layers };
}

function laneTitle(parent, trace, lane, attributes, most) {
  const kind = trace.conflict.includes(lane) ? "lane-name conflict" : "lane-name";
  const title = shape(parent, "text", { class: kind, ...attributes }, clip(trace.lanes[lane] ?? "", most));
  shape(title, "title", {}, trace.lanes[lane]);
}

// Rounds run from left to right, so that many processes fit.
function layOutRounds(trace, stops, room) {
  const n = trace.lanes.length;
  const rowHeight = n <= 3 ? 96 : n <= FEW_LANES ? 74 : n <= 10 ? 46 : 29;
  const namesWidth = trace.inputs.length ? 108 : 52;
  const captionsOf = ({ event: { outcomes = [], changes = [] } }) => [
    ...outcomes.map((text) => [text, "caption outcome"]),
    ...changes.filter((change) => !change.restated).map((change) => [changeText(change), "caption"]),
  ].slice(0, n <= FEW_LANES ? 2 : 1);
  const captionLength = clamp(stops.flatMap(captionsOf).reduce((most, [text]) => Math.max(most, text.length), 0), 10, 22);
  const captionWidth = Math.ceil(captionLength * CHAR) + 36;
  const roundWidth = clamp((room - namesWidth - 2) / Math.max(trace.steps.length, 1), captionWidth + 124, 760);
  const flight = Math.round(Math.min(roundWidth - captionWidth, roundWidth * 0.66));
  const top = 30;
  const width = roundWidth * trace.steps.length;
  const height = top + n * rowHeight + 10;
  const y = (lane) => top + (lane + 0.6) * rowHeight;
  const { svg, layers } = canvas(width, height);
  const names = shape(null, "svg", { width: namesWidth, height, class: "names" });

  trace.steps.forEach((step, i) => {
    shape(layers.back, "rect", { class: i % 2 ? "band odd" : "band", x: i * roundWidth, y: 0, width: roundWidth, height });
    shape(layers.back, "text", { class: "step-name", x: (i + 0.5) * roundWidth, y: 21, "text-anchor": "middle" }, step.label);
  });
  trace.lanes.forEach((_, lane) => {
    shape(layers.back, "path", { class: "lane", d: `M0 ${y(lane)}H${width}` });
    laneTitle(names, trace, lane, { x: 12, y: y(lane) + 4 }, 4);
    if (lane < trace.inputs.length) shape(names, "text", { class: "caption faint", x: 46, y: y(lane) + 4 }, clip(`input ${trace.inputs[lane]}`, 8));
  });

  const place = ({ step, event }) => ({ x: step * roundWidth + 14 + flight, y: y(event.lane), reach: n <= FEW_LANES ? 0.8 : 0.45 });
  return {
    direction: "across", names, svg, layers, place,
    origin: (message, lane) => ({ x: Math.max(message.sent_in, 0) * roundWidth + 14, y: y(lane) }),
    showsLost: n <= 3,
    // label names a message of the current event: at its sender or, if that would hide what was really sent, on its way.
    label(parent, { stop, message, lane }) {
      if (!message.text || message.fate === "lost" || (n <= FEW_LANES && message.fate !== "forged")) return;
      const text = clip(message.text, Math.floor((flight * 0.5) / CHAR));
      const [from, to] = [this.origin(message, lane), place(stop)];
      if (n <= FEW_LANES) chip(parent, (from.x + to.x) / 2, (from.y + to.y) / 2, text, message.fate);
      else chip(parent, from.x - 6 + (text.length * CHAR) / 2, from.y, text, message.fate);
    },
    area: (stop) => ({ x: place(stop).x - 16, y: place(stop).y - Math.min(28, rowHeight - 10), width: roundWidth - flight, height: Math.min(52, rowHeight + 2) }),
    // annotate writes beside each sender what it sent, where that is one thing.
    annotate(messages) {
      const intact = messages.filter(({ message }) => message.fate === "delivered");
      for (const sent of Map.groupBy(intact, ({ stop, lane }) => stop.step * n + lane).values()) {
        const [{ stop, lane, message }] = sent;
        if (n > FEW_LANES || !message.text || sent.some((other) => other.message.text !== message.text)) continue;
        const at = { x: stop.step * roundWidth + 8, y: y(lane) + (2 * lane >= n ? 18 : -8) }; // on the side with fewer arrows
        shape(layers.events, "text", { class: "caption sent", ...at }, clip(`sends ${message.text}`, Math.floor((flight - 16) / CHAR)));
      }
    },
    caption(parent, stop) {
      const at = place(stop);
      captionsOf(stop).forEach(([text, kind], i) =>
        shape(parent, "text", { class: kind, x: at.x + 12, y: at.y - 7 + 23 * i }, clip(text, captionLength)));
    },
  };
}

// Single events run from top to bottom, each with its text beside it. Folded ones share a row.
function layOutEvents(trace, stops, room, all) {
  const n = trace.lanes.length;
  const laneWidth = n <= FEW_LANES ? 76 : n <= 10 ? 46 : 30;
  const gutter = 46;
  const captionX = gutter + n * laneWidth + 8;
  const width = Math.max(room - 18, captionX + 300);
  const x = (lane) => gutter + (lane + 0.5) * laneWidth;

  const shown = new Set(stops);
  const rows = new Map();
  const stepY = [];
  const gaps = [];
  let bottom = 14;
  let gap = null;
  for (const stop of all) {
    if (shown.has(stop)) {
      rows.set(stop, (stepY[stop.step] = bottom + 16));
      bottom += 32;
      gap = null;
      continue;
    }
    if (!gap) {
      gaps.push((gap = { y: bottom + 11, count: 0 }));
      bottom += 22;
    }
    gap.count++;
    stepY[stop.step] ??= gap.y;
  }

  const { svg, layers } = canvas(width, bottom + 44);
  const names = shape(null, "svg", { width, height: 30, class: "names" });
  trace.lanes.forEach((_, lane) => {
    laneTitle(names, trace, lane, { x: x(lane), y: 20, "text-anchor": "middle" }, Math.floor(laneWidth / CHAR));
    let [from, kind] = [0, "lane"];
    for (const { step, event } of all) {
      if (event.lane !== lane || (event.kind !== "crash" && event.kind !== "restart")) continue;
      shape(layers.back, "path", { class: kind, d: `M${x(lane)} ${from}V${stepY[step]}` });
      [from, kind] = [stepY[step], event.kind === "crash" ? "lane down" : "lane"];
    }
    shape(layers.back, "path", { class: kind, d: `M${x(lane)} ${from}V${bottom + 6}` });
  });
  if (trace.inputs.length) {
    const inputs = `inputs ${trace.inputs.map((value, lane) => `${trace.lanes[lane]}=${value}`).join(" ")}`;
    shape(names, "text", { class: "caption faint", x: captionX, y: 20 }, clip(inputs, Math.floor((width - captionX) / CHAR)));
  }
  for (const { y, count } of gaps) {
    shape(layers.back, "text", { class: "caption faint", x: captionX, y: y + 4 }, `⋯ ${plural(count, "event")} folded`);
  }
  shape(layers.back, "rect", { class: "verdict", x: 8, y: bottom + 6, width: width - 16, height: 28, rx: 6 });
  shape(layers.back, "text", { class: "caption verdict", x: 20, y: bottom + 24 }, clip(trace.headline, Math.floor((width - 40) / CHAR)));

  function place(stop) {
    const to = { x: stop.event.lane < 0 ? gutter + 4 : x(stop.event.lane), y: rows.get(stop) };
    // A straight arrow along a lane, or past one, would seem to touch the events on its way.
    to.bend = (from) => (from.x === to.x ? 36 : Math.abs(to.x - from.x) > laneWidth ? 30 * Math.sign(to.x - from.x) : 0);
    return to;
  }
  return {
    direction: "down", names, svg, layers, place,
    origin: (message, lane) => ({ x: x(lane), y: stepY[message.sent_in] ?? 4 }),
    showsLost: true,
    area: (stop) => ({ x: 4, y: rows.get(stop) - 15, width: width - 8, height: 30 }),
    caption(parent, stop) {
      const { event } = stop;
      const y = rows.get(stop) + 4;
      if (event.lane < 0) shape(parent, "path", { class: "everywhere", d: `M${gutter + 4} ${y - 4}H${captionX - 12}` });
      shape(parent, "text", { class: "caption faint", x: gutter - 12, y, "text-anchor": "end" }, stop.step);
      const line = shape(parent, "text", { class: "caption", x: captionX, y });
      let left = Math.floor((width - captionX - 12) / CHAR);
      const outcomes = (event.outcomes ?? []).join("; ");
      const parts = [
        [clip(`${trace.lanes[event.lane] ?? ""} ${event.text}`.trim(), Math.max(left - outcomes.length - 2, 16)), ""],
        [outcomes, "outcome"],
        [(event.changes ?? []).filter((change) => !change.restated).map(changeText).join("; "), "faint"],
      ];
      for (const [text, kind] of parts) {
        if (!text || left < 6) continue;
        shape(line, "tspan", { class: kind, dx: kind ? 2 * CHAR : 0 }, clip(text, left));
        left -= text.length + 2;
      }
    },
  };
}

// drawDiagram draws the events in stops, out of all, and returns a function that puts one in focus.
function drawDiagram(frame, trace, stops, all, onPick) {
  const layout = (trace.model === "rounds" ? layOutRounds : layOutEvents)(trace, stops, frame.clientWidth, all);
  const { layers } = layout;
  frame.className = `diagram ${layout.direction}${trace.lanes.length > FEW_LANES && layout.direction === "across" ? " crowded" : ""}`;
  frame.replaceChildren(layout.names, layout.svg);

  const messagesOf = (stop) => (stop.event.messages ?? []).flatMap((message) => message.from.map((lane) => ({ stop, message, lane })));
  const draw = (layer, { stop, message, lane }) => drawMessage(layer, layout.origin(message, lane), layout.place(stop), message.fate);
  const background = stops.flatMap(messagesOf).filter(({ message }) => layout.showsLost || message.fate !== "lost");
  // In a crowd, what led straight to a decision stands out from the rest.
  const decisive = shape(layers.messages, "g", { class: "decisive" });
  for (const sent of background.length <= MOST_ARROWS ? background : []) {
    const { outcomes, lane } = sent.stop.event;
    draw(outcomes && trace.conflict.includes(lane) ? decisive : layers.messages, sent);
  }
  layout.annotate?.(background);

  const groups = new Map();
  for (const stop of stops) {
    const group = shape(layers.events, "g", { class: stop.event.folded ? "event folded" : "event" });
    shape(group, "rect", { class: "area", rx: 7, ...layout.area(stop) });
    layout.caption(group, stop);
    drawSymbol(group, layout.place(stop), symbolOf(stop.event));
    group.addEventListener("click", () => onPick(stop));
    groups.set(stop, group);
  }

  return (stop) => {
    frame.querySelector(".current")?.classList.remove("current");
    layers.focus.replaceChildren();
    layers.labels.replaceChildren();
    if (!stop) return frame.scrollTo(0, 0);
    groups.get(stop).classList.add("current");
    for (const sent of messagesOf(stop)) {
      draw(layers.focus, sent);
      layout.label?.(layers.labels, sent);
    }
    // Only the frame scrolls, so that the panel beside it stays put.
    const { x, y } = layout.place(stop);
    const left = layout.direction === "across" ? clamp(frame.scrollLeft, x + 340 - frame.clientWidth, x - 300) : frame.scrollLeft;
    frame.scrollTo(left, clamp(frame.scrollTop, y + 110 - frame.clientHeight, y - 120));
  };
}

function drawLegend(list, trace, all) {
  const fates = new Set(all.flatMap(({ event }) => (event.messages ?? []).map((message) => message.fate)));
  const symbols = new Set(all.map(({ event }) => symbolOf(event)));
  const entry = (text, width) => {
    const item = list.appendChild(document.createElement("li"));
    const svg = shape(item, "svg", { width, height: 24, class: "focus" });
    item.append(text);
    return svg;
  };
  for (const fate of ["delivered", "lost", "forged"]) {
    if (fates.has(fate)) drawMessage(entry(fate, 48), { x: 0, y: 12 }, { x: 56, y: 12 }, fate);
  }
  const words = { step: "step", outcome: "decision or outcome", crash: "crash", restart: "restart", timer: "timer", request: "request", fault: "network fault" };
  for (const [symbol, text] of Object.entries(words)) {
    if (symbols.has(symbol)) drawSymbol(entry(text, 24), { x: 12, y: 12 }, symbol);
  }
  if (trace.conflict.length) laneTitle(entry("named in the violation", 34), trace, trace.conflict[0], { x: 32, y: 17, "text-anchor": "end" }, 4);
}
