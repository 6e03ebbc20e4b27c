// The latest answer in words, and every run that is kept as curves.
import { ask, button, byId, make, option, tab } from "./base.js";

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#666666", "#000000", "#882255", "#999933", "#332288", "#8c510a", "#44aa99"];
const LIMIT = "#d55e00";
let runs = [];
let chart = "";
let quantities = [];
let drawing = Promise.resolve();

const colour = (run) => COLOURS[(run.number - 1) % COLOURS.length];
const asPlainText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // Plotly reads some tags

export function showRun(run, useSample) {
  const link = (what) => make("a", { className: "button", href: `/api/runs/${run.number}/${what}?tab=${tab.name}`, download: "" }, `Download the ${what}`);
  const list = (items, className = "") => make("ul", { className }, items.map((item) => make("li", {}, item)));
  const folded = (title, items) => items.length > 0 && make("details", {}, make("summary", {}, title), list(items));
  const lines = run.lines.map(([label, text]) => make("tr", {}, make("th", {}, label), make("td", {}, text)));
  const isASheet = run.kind === "water";
  byId("result").replaceChildren(
    make(
      "div",
      {},
      make("h2", {}, `Run ${run.number}${run.title && ": "}${run.title}`),
      make("table", { className: "lines" }, lines),
      run.listings.map((rows) => listing(rows, isASheet && ((row) => useSample(run.number, row)))),
      run.warnings.length > 0 && list(run.warnings, "warnings"),
      make("div", { className: "row" }, !isASheet && link("case"), link("tables"), link("report")),
    ),
  );
  const read = run.columns_read.map((column) => `${column.heading}: ${column.read_as}`);
  byId("details").replaceChildren(make("div", {}, folded("How the table was read", read), folded("Assumptions", run.assumptions)));

  const previous = runs.at(-1);
  runs = runs.filter((each) => run.kept.includes(each.number));
  byId("plots").hidden = isASheet;
  if (isASheet) return;
  if (previous?.kind !== run.kind) quantities = [run.limits.TP_mg_L ? "TP_mg_L" : "P_mg_L", "pH"];
  if (previous?.kind !== run.kind || previous.charts.join() !== run.charts.join()) {
    runs.forEach((each) => (each.isShown = false)); // the years to a steady state would dwarf a month's record
    chart = run.charts[0][0];
  }
  runs.push({ ...run, isShown: true, curves: new Map() });
  return redraw();
}

function listing([headings, ...rows], use) {
  const head = make("tr", {}, use && make("th"), headings.map((cell) => make("th", {}, cell)));
  const body = rows.map((cells, row) => {
    const action = use && make("td", {}, /^\d+$/.test(cells[0]) && button("Use as the water", () => use(row)));
    return make("tr", {}, action, cells.map((cell) => make("td", {}, cell)));
  });
  return make("div", { className: "scroll" }, make("table", {}, head, body));
}

function redraw() {
  drawing = drawing.catch(() => {}).then(drawPlots);
  return drawing;
}

async function drawPlots() {
  const latest = runs.at(-1);
  const { along, columns } = Object.fromEntries(latest.charts)[chart];
  const choose = (title) => () => {
    chart = title;
    redraw();
  };
  byId("charts").replaceChildren(...latest.charts.map(([title]) => button(title, choose(title), { ariaPressed: String(title === chart) })));
  byId("runs").replaceChildren(...runs.toReversed().map(legendEntry));
  if (!byId("panels").children.length) {
    byId("panels").append(...quantities.map(() => make("div", {}, make("select", { ariaLabel: "Quantity" }), make("div", { className: "plot" }))));
  }
  for (const [index, panel] of [...byId("panels").children].entries()) {
    const [select, plot] = panel.children;
    const column = quantities[index] in columns ? quantities[index] : "P_mg_L";
    select.replaceChildren(...Object.entries(columns).map(([name, label]) => option(name, label)));
    select.value = column;
    select.onchange = () => {
      quantities[index] = select.value;
      redraw();
    };
    const traces = await Promise.all(runs.filter((run) => run.isShown).map((run) => trace(run, column)));
    const settings = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
    await Plotly.react(plot, traces, layout(along, columns[column], column, latest.limits[column], traces), settings);
  }
}

function legendEntry(run) {
  const onchange = ({ target }) => {
    run.isShown = target.checked;
    redraw();
  };
  const swatch = make("i");
  swatch.style.background = colour(run);
  const [label, text] = run.lines.find(([name]) => name !== "Solution" && name !== "Range" && name !== "Means over");
  const box = make("input", { type: "checkbox", checked: run.isShown, onchange });
  return make("li", {}, make("label", {}, box, swatch, `Run ${run.number}: ${run.label} `, make("span", { className: "help" }, `${label} ${text}`)));
}

async function trace(run, column) {
  const key = `${chart} ${column}`;
  if (!run.curves.has(key)) run.curves.set(key, await ask(`runs/${run.number}/curve`, { chart, column }));
  const curve = run.curves.get(key);
  const mode = curve.x.length < 15 ? "lines+markers" : "lines";
  return { ...curve, mode, name: asPlainText(`Run ${run.number}`), line: { color: colour(run) }, yhoverformat: ".4~r" };
}

function layout(along, label, column, limit, traces) {
  const values = traces.flatMap((each) => each.y);
  const [least, most] = [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), 0)];
  const isWide = /^T?P_mg_L$/.test(column) && least > 1e-6 && most > 20 * least;
  const line = { type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit, line: { color: LIMIT, dash: "dash", width: 1 } };
  return {
    margin: { l: 55, r: 10, t: 25, b: 45 },
    showlegend: false,
    hovermode: "x unified",
    xaxis: { title: { text: along }, hoverformat: ".4~r", dtick: along === "tank" ? 1 : undefined, exponentformat: "e" },
    yaxis: { title: { text: asPlainText(label) }, type: isWide ? "log" : "linear", dtick: isWide ? "D2" : undefined, minorloglabels: "complete", exponentformat: "e", automargin: true },
    shapes: limit ? [{ ...line, label: { text: "limit", textposition: "start", font: { color: LIMIT } } }] : [],
  };
}
