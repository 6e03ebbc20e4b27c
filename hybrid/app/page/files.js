// The tables of this tab, what their columns are, and what to do with each.
import { ask, button, make } from "./base.js";

const said = new Map(); // by file: what the user has said of its columns, unit and sheet

// `series` are the steps of the case that name a table. What they say of it comes first, and is changed at once.
export async function drawFiles(root, { tables: names, series }, actions) {
  if (!names.length) {
    return root.replaceChildren(make("p", { className: "help" }, "Open an influent series or a lab sheet with the button above: CSV, xlsx, xls or ods, which may be zipped."));
  }
  for (const { series: name, columns, unit, sheet } of series) said.set(name, { columns: columns ?? {}, unit: unit ?? "", sheet: sheet ?? "" });
  root.replaceChildren(...(await Promise.all(names.toReversed().map((name) => card(name, actions)))));
}

async function card(name, actions) {
  if (!said.has(name)) said.set(name, { columns: {}, unit: "", sheet: "" });
  const options = said.get(name);
  const field = (text, properties) => make("label", { className: "field" }, text, make("input", properties));
  let headings = Object.keys(options.columns).map((heading) => [heading, ""]);
  let problem = null;
  try {
    ({ headings } = await ask("headings", { name, ...options }));
  } catch (error) {
    problem = make("p", { className: "error" }, error.message);
  }
  const columns = headings.map(([heading, guess]) => {
    const onchange = ({ target }) => {
      const meaning = target.value.trim();
      if (meaning) options.columns[heading] = meaning === "-" ? "" : meaning;
      else delete options.columns[heading];
      actions.describe(name, options, false);
    };
    const value = options.columns[heading] === "" ? "-" : (options.columns[heading] ?? "");
    return field(heading, { value, placeholder: guess || "not known", onchange });
  });
  const unknown = ({ target }) => {
    options.columns[target.value] ??= "date";
    actions.describe(name, options, true);
  };
  const sheet = ({ target }) => {
    options.sheet = target.value;
    actions.describe(name, options, true);
  };
  const unit = ({ target }) => {
    options.unit = target.value;
    actions.describe(name, options, false);
  };
  return make(
    "fieldset",
    {},
    make("legend", {}, name),
    make("p", { className: "help" }, "Say what a column is where hybrid's guess is wrong, as in: flow (m3/h), PO4-P (mg/L), date (dd/mm/yyyy), ferric (L/h). A dash leaves it out."),
    problem,
    columns,
    problem && field("A heading", { placeholder: "as the file has it", onchange: unknown }),
    field("Unit where none is given", { value: options.unit, placeholder: "such as mg/L", onchange: unit }),
    /\.(xlsx?|ods|zip)$/i.test(name) && field("Sheet", { value: options.sheet, onchange: sheet }),
    make(
      "div",
      { className: "row" },
      button("Use as the influent series", () => actions.useAsSeries(name, options, headings)),
      button("Read as a lab sheet", () => actions.speciate(name, options)),
    ),
  );
}
