// Opens a report's map with its streets, masts and no-fly zones, and then calls the report's own
// `draw(map, data)`. Texts from users' files reach the page through textContent alone.
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });

function add(parent, tag, text = "", style = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  element.style.cssText = style;
  return element;
}

// Adds the map's key. Each entry is [symbol, colour, label]; the masts and zones follow them.
function addKey(map, data, entries, notes = []) {
  const box = L.DomUtil.create("div", "key");
  if (data.masts) entries = [...entries, ["✚", data.mastColour, "working mast, and its range"]];
  if (data.zones) entries = [...entries, ["■", data.zoneColour + "66", "no-fly zone"]];
  if (!data.onGlobe) notes = [...notes, "No streets: the coordinates have no CRS."];
  for (const [symbol, colour, label] of entries) {
    const line = add(box, "div");
    add(line, "span", symbol, `color: ${colour}; display: inline-block; width: 18px`);
    add(line, "span", label);
  }
  for (const note of notes) add(box, "div", note, "color: #666");
  Object.assign(L.control({ position: "bottomright" }), { onAdd: () => box }).addTo(map);
}

// Adds a symbol at a place, with a text that shows when the pointer is over it.
function addSymbol(layer, place, symbol, colour, text) {
  const style = `color: ${colour}; font: 18px/20px sans-serif; text-align: center;
    text-shadow: 0 0 2px white, 0 0 2px white`;
  const html = add(document.createElement("div"), "div", symbol, style);
  const icon = L.divIcon({ html, className: "", iconSize: [20, 20] });
  return L.marker(place, { icon, title: text, bubblingMouseEvents: true }).addTo(layer);
}

function addGround(map, { masts, zones, mastColour, zoneColour }) {
  const line = { weight: 1.5, interactive: false };
  for (const rings of zones ?? []) L.polygon(rings, { ...line, color: zoneColour }).addTo(map);
  masts?.place.forEach((place, mast) => {
    const opacity = Math.max(4 / Math.sqrt(masts.id.length), 0.2); // many must not hide the plan
    const range = { radius: masts.range[mast], color: mastColour, fill: false, dashArray: "4" };
    L.circle(place, { ...line, ...range, opacity }).addTo(map);
    addSymbol(map, place, "✚", mastColour, `Mast ${masts.id[mast]}`);
  });
}

function addStreets(map, backgrounds) {
  const style = { maxZoom: map.getMaxZoom(), maxNativeZoom: 18, opacity: 0.6 }, layers = {};
  for (const [name, [address, attribution]] of Object.entries(backgrounds)) {
    layers[name] = L.tileLayer(address, { ...style, attribution });
  }
  // OpenStreetMap's servers may refuse a page that is opened from a file, as it sends no referrer.
  Object.values(layers)[location.protocol === "file:" ? 1 : 0].addTo(map);
  L.control.layers(layers, {}, { collapsed: false }).addTo(map);
}

addEventListener("load", () => {
  if (!window.L) return; // there is no network, as the map's place already says
  const data = JSON.parse(document.getElementById("plan").textContent);
  document.getElementById("leaflet-style").media = "all";
  document.getElementById("map").textContent = "";
  const plane = { crs: L.CRS.Simple, minZoom: -35, maxZoom: 6 };
  const map = L.map("map", data.onGlobe ? { minZoom: 0, maxZoom: 22 } : plane);
  window.reportMap = map;
  draw(map, data);
  addGround(map, data);
  if (data.onGlobe) addStreets(map, data.backgrounds);
  L.control.scale({ imperial: false }).addTo(map);
});
