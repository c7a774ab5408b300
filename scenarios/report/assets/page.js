"use strict";

// On a touch screen a drag must scroll the page, not zoom a plot.
const TOUCH = matchMedia("(pointer: coarse)").matches;
const CONFIG = {
  displaylogo: false,
  displayModeBar: TOUCH ? false : "hover",
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

// A map gives up height as it narrows, so that it keeps its proportions and fills its box.
function size(holder, layout) {
  const width = holder.clientWidth;
  const map = layout.meta?.map;
  if (!map) return { width, height: layout.height };
  const { l, r, t, b } = layout.margin;
  return { width, height: Math.min(map.height, Math.max((width - l - r) * map.aspect, 120) + t + b) };
}

function markTime(time) {
  const cursor = { type: "line", x0: time, x1: time, yref: "paper", y0: 0, y1: 1, line: { width: 1 } };
  for (const plot of document.querySelectorAll(".plot")) {
    if (plot.layout?.meta?.timeline) Plotly.relayout(plot, { shapes: [cursor] });
  }
}

// Figures with one `meta.link` show the same frame.
function moveSliders(link, frame) {
  const sliders = [...document.querySelectorAll("input")].filter((s) => s.dataset.link === link);
  for (const slider of sliders) {
    if (slider.valueAsNumber === frame || frame < 0 || frame > Number(slider.max)) continue;
    slider.value = frame;
    slider.dispatchEvent(new Event("input"));
  }
  return sliders;
}

// The browser's own slider works by keyboard and by touch, which Plotly's does not.
function addSlider(plot, frames, first, link) {
  const label = document.createElement("label");
  const input = document.createElement("input");
  const output = document.createElement("output");
  label.className = "slider";
  Object.assign(input, { type: "range", min: 0, max: frames.length - 1, value: first });
  input.setAttribute("aria-label", "Frame shown");
  output.textContent = frames[first].name;
  if (link) {
    input.dataset.link = link;
    input.addEventListener("input", () => moveSliders(link, input.valueAsNumber));
  }
  input.addEventListener("input", () => {
    const frame = frames[input.valueAsNumber];
    output.textContent = frame.name;
    const data = [...plot.data];
    frame.data.forEach((trace, index) => {
      const target = frame.traces?.[index] ?? index;
      data[target] = { ...data[target], ...trace };
    });
    Plotly.react(plot, data, plot.layout, CONFIG);
    const time = plot.layout.meta?.times_s?.[input.valueAsNumber];
    if (time !== undefined) markTime(time);
  });
  label.append(input, output);
  plot.after(label);
}

async function draw(holder) {
  const { data, layout, frames } = JSON.parse(holder.querySelector("script").textContent);
  const plot = holder.querySelector(".plot");
  if (layout.meta?.map) {
    holder.classList.add("map");
    for (const box of [holder, holder.closest("section")]) {
      box.style.setProperty("--width", `${layout.meta.map.width}px`);
    }
  }
  if (frames?.length) {
    addSlider(plot, frames, layout.sliders?.[0]?.active ?? 0, layout.meta?.link);
    delete layout.sliders;
  }
  if (TOUCH) layout.dragmode = false;
  layout.height ??= 380;
  const wanted = { ...layout };
  const fit = () => (holder.clientWidth ? size(holder, wanted) : {});
  await Plotly.newPlot(plot, data, { ...layout, ...fit() }, CONFIG);
  if (layout.meta?.picks) {
    plot.on("plotly_click", ({ points }) => {
      const [first] = moveSliders(layout.meta.picks, Math.round(points[0].x) - 1);
      first?.closest("figure").scrollIntoView({ behavior: "smooth", block: "nearest" });
    });
  }
  new ResizeObserver(() => {
    if (holder.clientWidth && holder.clientWidth !== plot.layout.width) {
      requestAnimationFrame(() => Plotly.relayout(plot, fit()));
    }
  }).observe(holder);
}

(async () => {
  for (const holder of document.querySelectorAll("figure")) {
    const section = holder.closest("details");
    if (!section.open) {
      section.addEventListener("toggle", () => draw(holder), { once: true });
      continue;
    }
    await new Promise((resume) => setTimeout(resume)); // lets the text show first
    await draw(holder);
  }
  document.body.dataset.drawn = "true";
})();
