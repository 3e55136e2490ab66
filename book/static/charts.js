// Draws each chart that book/kernel.py left in the page, at the width that the page has for it.
const AXIS_ROOM = 75;
const NARROW = 560;

// Stacks panels in one column and narrows each of them to `width`.
function stack(view, width) {
  if (view.hconcat) {
    view.vconcat = view.hconcat;
    delete view.hconcat;
  }
  for (const holder of [view.facet, view.encoding]) {
    if (holder?.column && !holder.row) {
      if (holder === view.facet) view.facet = holder.column;
      else holder.facet = holder.column;
      delete holder.column;
    }
  }
  if (view.concat || view.facet?.field) view.columns = 1;
  if (view.encoding?.facet) view.encoding.facet.columns = 1;
  if (typeof view.width === "number") view.width = Math.min(view.width, width);
  if (view.title) view.title = wrapped(view.title, width);
  const children = [view.spec, view.layer, view.vconcat, view.concat].flat();
  children.filter(Boolean).forEach((child) => stack(child, width));
}

// Vega never breaks a title, and a long one would make the whole chart shrink.
function wrapped(title, width) {
  const lines = (text, letter) => {
    if (typeof text !== "string") return text;
    const line = new RegExp(`\\S.{0,${Math.floor((width + AXIS_ROOM) / letter)}}(?=\\s|$)|\\S+`, "g");
    return text.match(line) ?? text;
  };
  const parts = title.text ? title : { text: title };
  return { ...parts, text: lines(parts.text, 7.6), subtitle: lines(parts.subtitle, 6.4) };
}

function fitted(spec, room) {
  const config = (spec.config ??= {});
  const width = room - AXIS_ROOM;
  config.view = { ...config.view };
  config.view.continuousWidth = Math.min(config.view.continuousWidth ?? 300, width);
  if (room < NARROW) {
    config.legend = { ...config.legend, orient: "top", columns: 2 };
    stack(spec, width);
  } else if (spec.title) {
    spec.title = wrapped(spec.title, width);
  }
  return { ...spec, background: "transparent" };
}

for (const chart of document.querySelectorAll("div.chart")) {
  const text = chart.querySelector("script").textContent;
  const target = chart.appendChild(document.createElement("div"));
  let drawnAt, drawn;
  new ResizeObserver(() =>
    requestAnimationFrame(async () => {
      const room = chart.clientWidth;
      if (!room || room === drawnAt) return;
      drawnAt = room;
      const spec = fitted(JSON.parse(text), room);
      drawn = Promise.resolve(drawn).then((earlier) => {
        earlier?.finalize();
        return vegaEmbed(target, spec, { renderer: "svg", actions: false });
      });
      await drawn;
      chart.dataset.drawnAt = room;
    }),
  ).observe(chart);
}
